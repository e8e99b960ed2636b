"""Importance functions: given, searched for, composed from modules, or fitted to pilots."""
