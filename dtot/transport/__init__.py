"""Optimal transport under a quadratic cost. Nothing here knows of a system."""
