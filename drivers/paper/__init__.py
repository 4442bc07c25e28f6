"""Recomputes the numerical figures of the paper, and the tables of docs/paper.md."""
