"""MPI and PETSc: their start, errors that all ranks share, lifetimes of objects, and shells, solvers and factors."""
