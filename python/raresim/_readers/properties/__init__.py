"""Queries as text, and files of them."""
