"""Probability densities, and the grids that discretise them."""
