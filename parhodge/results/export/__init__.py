"""Tables of a stored result, for other programs. No MPI."""
