"""The partition of knot spans over ranks, and what moves between them."""
