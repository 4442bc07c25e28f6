"""Sum factorisation on local arrays. No MPI here."""
