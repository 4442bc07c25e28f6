"""The condition number and the non-zero count of a Poisson problem's system matrix."""

from typing import Any

import numpy as np
from scipy import linalg, sparse
from scipy.sparse.linalg import LinearOperator, eigsh, splu

import parhodge
from drivers.paper.jobs import Job
from parhodge.base.arrays import Array

NEGLIGIBLE = 1e-12
"""An entry counts if it exceeds this share of the largest. Two of the matrices are dense, with entries that decay."""
COLUMNS_AT_ONCE = 256


def untested_matrix(job: Job) -> Array:
    """-D~ H D, from sparse factors: that is far quicker than applying `untested()` to every unit vector."""
    with parhodge.Operators(job.case()) as operators:
        derivative, dual_derivative = _as_scipy(operators.incidence(0)), _as_scipy(operators.dual_incidence(1))
        if job.method == "local":
            matrix = -(dual_derivative @ _as_scipy(operators.hodge(1)) @ derivative).toarray()
        else:
            pairing = _as_scipy(operators.pairing(1))
            if job.method == "mass":
                left, right = pairing, _as_scipy(operators.mass(1))
            else:
                left, right = _as_scipy(operators.dual_mass(1)), pairing.T
            solve, columns = splu(left.tocsc(), permc_spec="MMD_AT_PLUS_A").solve, (right @ derivative).tocsc()
            parts = (columns[:, i : i + COLUMNS_AT_ONCE] for i in range(0, columns.shape[1], COLUMNS_AT_ONCE))
            matrix = np.hstack([-dual_derivative @ solve(part.toarray()) for part in parts])
        _require_same(matrix, operators.untested())
    return matrix


def _as_scipy(matrix: Any) -> sparse.spmatrix:
    return sparse.csr_matrix(matrix.getValuesCSR()[::-1], shape=matrix.getSize())


def _require_same(matrix: Array, shell: Any) -> None:
    vector, image = shell.createVecs()
    vector.array[:] = np.random.default_rng(0).standard_normal(len(matrix))
    shell.mult(vector, image)
    difference = np.linalg.norm(matrix @ vector.array_r - image.array_r) / image.norm()
    vector.destroy()
    image.destroy()
    if not difference < 1e-7:
        raise parhodge.ParhodgeError(f"the formed matrix differs from Operators.untested() by {difference:.1e}")


def matrix_figures(matrix: Array) -> dict[str, float]:
    factors = linalg.lu_factor(matrix)

    def norm(normal_product: Any) -> float:
        operator = LinearOperator(matrix.shape, normal_product, dtype=float)
        start = np.random.default_rng(0).standard_normal(len(matrix))
        return float(np.sqrt(eigsh(operator, 1, v0=start, tol=1e-6, return_eigenvectors=False)[0]))

    def solve(vector: Array, transposed: int) -> Array:
        return linalg.lu_solve(factors, vector, transposed, check_finite=False)

    sizes = np.abs(matrix)
    return {
        "condition": norm(lambda x: matrix.T @ (matrix @ x)) * norm(lambda x: solve(solve(x, 1), 0)),
        "nonzeros": int(np.count_nonzero(sizes > NEGLIGIBLE * sizes.max())),
        "unknowns": len(matrix),
    }
