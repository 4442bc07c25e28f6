"""The primal and dual complexes: incidence, pairing, mass, loads, evaluation and norms."""
