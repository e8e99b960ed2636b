"""Writing a model as JANI."""
