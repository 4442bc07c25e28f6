"""Parallel spline de Rham complexes with discrete Hodge-star operators."""
