"""The complex modes of a pencil with two sheets. It has each of them twice: as z, and as i z."""

import numpy as np
from scipy import linalg

from parhodge.base.arrays import Array
from parhodge.solvers.pencils.blocks import BlockPencil
from parhodge.solvers.pencils.ritz import SPLIT_COPIES, Eigenpairs
from parhodge.solvers.pencils.rows import apply_to_rows, norms

INDEPENDENT = 0.05
"""A direction weighs 2 if both its copies are there, 1 if one is, and 0 if it is only the other's shadow."""


def complex_pairs(pencil: BlockPencil, pairs: Eigenpairs) -> Eigenpairs:
    """Collective. Those in the complex span of some real pairs, with rows of one sheet."""
    comm, joined = pencil.space.comm, pencil.sheets.joined
    real = np.vstack([pairs.vectors.real, *[pairs.vectors.imag] * np.iscomplexobj(pairs.vectors)])
    stiff, massive = (joined(apply_to_rows(m.mult, real, pencil.space)) for m in (pencil.stiffness, pencil.mass))
    basis = joined(real)
    stiffness, mass = (comm.allreduce(basis.conj() @ images.T) for images in (stiff, massive))
    gram = mass if pencil.symmetric else comm.allreduce(basis.conj() @ basis.T)
    values, mixing = comm.bcast(_reduced(stiffness, mass, gram, pencil.symmetric) if comm.rank == 0 else None)
    massive, weights = values[:, None] * (mixing @ massive), np.split(pencil.row_weights, 2)[0]
    return Eigenpairs(
        values, mixing @ basis, norms(comm, mixing @ stiff - massive, weights) / norms(comm, massive, weights)
    )


def _reduced(stiffness: Array, mass: Array, gram: Array, symmetric: bool) -> tuple[Array, Array]:
    """Eigenvalues, and eigenvectors as rows."""
    sizes, directions = np.linalg.eigh(gram.real)
    kept = sizes > 1e-10 * sizes[-1]
    frame = directions[:, kept] / np.sqrt(sizes[kept])
    weights, directions = np.linalg.eigh(frame.T @ gram @ frame)
    frame = frame @ directions[:, weights > INDEPENDENT]
    stiffness, mass = (frame.conj().T @ matrix @ frame for matrix in (stiffness, mass))
    values, vectors = (linalg.eigh if symmetric else linalg.eig)(stiffness, mass)
    vectors = vectors / np.sqrt(np.abs(np.sum(vectors.conj() * (mass @ vectors), axis=0)))
    return np.where(np.abs(values.imag) < SPLIT_COPIES**2 * np.abs(values), values.real, values), (frame @ vectors).T
