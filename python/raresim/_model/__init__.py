"""The inputs as plain data: models with their expressions and queries, and graphs."""
