"""The spline mesh of a glued domain: its sizes, its split over ranks and its coarser versions. No MPI."""
