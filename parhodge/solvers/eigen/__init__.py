"""The eigensolvers. They see matrices and preconditioners, and never a mesh."""
