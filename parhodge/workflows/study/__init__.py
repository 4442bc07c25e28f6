"""Studies: one case solved for every combination of some settings. Only `conduct` needs MPI."""
