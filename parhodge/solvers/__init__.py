"""Fast diagonalisation, and the linear and eigenvalue solvers that it preconditions."""
