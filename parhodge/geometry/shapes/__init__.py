"""The built-in shapes, as exact patches. No MPI."""
