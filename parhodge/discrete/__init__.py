"""The paper: splines, the primal and the dual complex, and the Hodge operators, with their layout over ranks.

From the bottom up: kernels, splines, mesh, then data_checks and layout side by side, forms, hodge.
"""
