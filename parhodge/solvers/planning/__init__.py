"""Planning a run: counts, the split over ranks, memory, and the checks before it starts. No MPI here."""
