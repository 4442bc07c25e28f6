"""Ways to cut a body into patches, a package each. No MPI."""
