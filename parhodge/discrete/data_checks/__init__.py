"""What the mesh and the time step can see of the data, judged from bounds of its formulas. No MPI."""
