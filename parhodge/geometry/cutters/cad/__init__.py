"""Solids and CAD files, by way of OpenCASCADE and Gmsh.

`cutting` is the way in. The modules in `mesher` run only in Gmsh's own process.
"""
