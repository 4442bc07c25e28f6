"""Block shift-and-invert Lanczos, without restarts and without the import of SciPy."""

import numpy as np
from ngsolve_condensed import CondensedPencil


def lowest_eigenvalues(pencil: CondensedPencil, shift: float, count: int, block: int, tolerance: float) -> np.ndarray:
    """The `count` non-zero eigenvalues nearest the shift, ascending."""
    capacity = 10 * count
    basis, weighted = np.empty((2, capacity, pencil.length))
    projected = np.zeros((capacity, capacity))
    start = np.random.default_rng(0).standard_normal((block, pencil.length))
    start[:, -1] = 0
    fresh = pencil.solve(pencil.mass(start))
    for size in range(block, capacity + 1, block):
        old, new = slice(size - block), slice(size - block, size)
        fresh -= fresh @ weighted[old].T @ basis[old]
        mass_fresh = pencil.mass(fresh)
        factor = np.linalg.cholesky(fresh @ mass_fresh.T)
        if size > 1.5 * count and (block > 1 or size % (count // 10) == 0):
            values, vectors = np.linalg.eigh(projected[old, old])
            eigenvalues = shift + 1 / values
            wanted = [i for i in np.argsort(-abs(values)) if abs(eigenvalues[i]) > 0.1 * shift][:count]
            residuals = np.linalg.norm(factor.T @ vectors[-block:, wanted], axis=0) / abs(values[wanted])
            # An eigenvalue's error is of the order of its squared residual.
            if residuals.max() ** 2 < tolerance:
                return np.sort(eigenvalues[wanted])
        basis[new], weighted[new] = np.linalg.inv(factor) @ np.stack([fresh, mass_fresh])
        fresh = pencil.solve(weighted[new])
        recent = slice(max(size - 2 * block, 0), size)
        projected[new, recent] = fresh @ weighted[recent].T
        fresh -= projected[new, recent] @ basis[recent]
    raise SystemExit(f"Lanczos did not converge within {capacity} vectors")
