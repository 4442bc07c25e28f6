"""The complex modes of a pencil in real form, which has each of them twice: as z, and as i z."""

from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.solvers.pencils.base import Pencil
from parhodge.solvers.pencils.complex_operator import join_parts
from parhodge.solvers.pencils.ritz import SPLIT_COPIES, Eigenpairs, Subspace, small_pairs
from parhodge.solvers.pencils.rows import inner_products

INDEPENDENT = 0.05
"""A direction weighs 2 if both its copies are there, 1 if one is, and 0 if it is only the other's shadow."""
ROUND_OFF = 1e-10
"""Real rows whose Gram matrix has an eigenvalue below this share of its largest depend on each other."""


def complex_pairs(pencil: Pencil, pairs: Eigenpairs) -> Eigenpairs:
    """Collective. The pairs in the complex span of some pairs of the real form, with complex rows."""
    rows = pairs.vectors
    if np.iscomplexobj(rows):
        rows = np.vstack([rows.real, rows.imag])
    real = Subspace.of(pencil, rows)
    subspace = Subspace(real.comm, join_parts(real.rows), join_parts(real.stiff), join_parts(real.massive))
    gram = None
    if not pencil.symmetric:
        gram = inner_products(real.comm, subspace.rows, subspace.rows)
    values, mixing = subspace.ritz_values(partial(_independent_pairs, gram))
    return subspace.pairs(values, mixing, np.split(pencil.row_weights, 2)[0])


def _independent_pairs(gram: Array | None, stiffness: Array, mass: Array) -> tuple[Array, Array]:
    """Solve a small pencil whose basis has most directions twice. A symmetric one has its mass as its Gram matrix."""
    symmetric = gram is None
    if gram is None:
        gram = mass
    sizes, directions = np.linalg.eigh(gram.real)
    kept = sizes > ROUND_OFF * sizes[-1]
    frame = directions[:, kept] / np.sqrt(sizes[kept])
    weights, directions = np.linalg.eigh(frame.T @ gram @ frame)
    frame = frame @ directions[:, weights > INDEPENDENT]
    values, vectors = small_pairs(frame.conj().T @ stiffness @ frame, frame.conj().T @ mass @ frame, symmetric)
    is_real = np.abs(values.imag) < SPLIT_COPIES**2 * np.abs(values)
    return np.where(is_real, values.real, values), (frame @ vectors).T
