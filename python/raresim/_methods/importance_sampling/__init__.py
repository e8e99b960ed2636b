"""Importance sampling by a change of rates."""
