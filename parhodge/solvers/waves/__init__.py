"""The waves of a waveguide's cross-section, from small SciPy matrices. Serial, with no MPI.

Fields vary as exp(i omega t - i beta s) along the guide. Lengths are in any one unit, and k is omega / c.
"""
