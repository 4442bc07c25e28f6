"""Eigenproblems: in the domain's own dimension, on a section, and between Floquet walls."""
