"""The PRISM language, for CTMCs and DTMCs."""
