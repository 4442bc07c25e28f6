"""The partition of knot spans over ranks, and the vectors and matrices that follow it."""
