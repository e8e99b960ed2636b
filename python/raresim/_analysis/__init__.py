"""What can be read from a model's structure without simulating it."""
