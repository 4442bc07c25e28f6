"""Maps of the unit cube: closed forms and NURBS, their Jacobians, and point location. No MPI."""
