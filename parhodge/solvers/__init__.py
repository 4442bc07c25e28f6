"""The pencil and its null space, linear solves and time stepping."""
