"""True values, worked out without raresim. Where it matters, sums are of positive terms."""
