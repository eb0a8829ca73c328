"""Compiled solvers for the cost −2 p·q between two weighted point sets."""
