"""What runs in Gmsh's own process. Only `jobs` is called from outside, and nothing here is imported by the solver.

Lengths here are in the model's working unit, which suits OpenCASCADE's fixed tolerances.
"""
