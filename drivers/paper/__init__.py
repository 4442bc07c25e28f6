"""Recomputes the numerical figures of the paper, and the tables of docs/inside/paper.md."""
