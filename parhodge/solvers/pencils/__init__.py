"""Pairs of matrices (A, B), and the sets of vectors and eigenpairs that belong to them."""
