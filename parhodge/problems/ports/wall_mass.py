"""The mass matrix of the tangential field on walls, which a surface impedance weighs."""

from collections.abc import Collection

import numpy as np
from scipy import sparse

from parhodge.base.parallel.agreement import agree
from parhodge.base.parallel.runtime import PETSc
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.sampling import faces_here
from parhodge.discrete.forms.traces import FaceTraces, block_diagonal, joined_functions
from parhodge.discrete.layout.assembly import glued_matrix
from parhodge.geometry.domain import Face
from parhodge.geometry.domain.cells import Functions


def wall_mass(complex_: DeRhamComplex, k: int, faces: Collection[Face], power: int) -> PETSc.Mat:
    """Collective. The integrals over some faces of the products of the k-forms' traces, for k = 0 or 1.

    On a section they are weighted with this `power` of the radius.
    """
    functions = [Functions(np.empty(0, dtype=int), np.empty(0, dtype=int), np.empty((0, complex_.n), dtype=int))]
    blocks = [sparse.csr_matrix((0, 0))]
    with agree(complex_.comm):
        for batch, members, normal, side in faces_here(complex_, faces):
            traces = FaceTraces(complex_.domain, batch.patches[members], batch.axes, batch.spans, normal, side)
            weights = sparse.diags(traces.weights * traces.flat(traces.metric.x[1]) ** power)
            tables = traces.edges if k else [traces.nodes]
            blocks.append(sum(table.T.tocsr() @ (weights @ table) for table in tables))
            functions.append(traces.functions(k))
    space = complex_.space(k)
    numbering = space.lookup(joined_functions(functions))
    numbering = numbering._replace(index=numbering.index.astype(PETSc.IntType), sign=numbering.sign.astype(np.int8))
    return glued_matrix(complex_, space, space, [(block_diagonal(blocks), numbering, numbering)])
