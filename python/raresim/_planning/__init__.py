"""What every sampling method needs first: the compiled query, and what one sample is."""
