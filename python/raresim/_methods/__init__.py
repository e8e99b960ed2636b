"""The methods for models, and the automatic choice among them."""
