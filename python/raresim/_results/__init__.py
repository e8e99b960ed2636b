"""Estimates, and how they are saved, resumed and merged."""
