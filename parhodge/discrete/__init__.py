"""The paper: splines, the primal and the dual complex, and the Hodge operators, with their layout over ranks."""
