"""Linear systems, their least cost between two states, and the feedback that pays it."""
