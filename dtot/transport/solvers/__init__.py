"""The solvers that a user can name. Each is a configured callable: `solver(cost, source, target)`."""
