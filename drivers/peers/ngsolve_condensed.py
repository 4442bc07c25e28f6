"""Static condensation of NGSolve's element matrices with LAPACK, which is faster than `condense=True`."""

import mmap
import os
import traceback
from collections.abc import Callable, Sequence
from typing import Any

import ngsolve as ngs
import numpy as np
from pyngcore import Array_D_S, Array_I_S

ElementMatrices = Callable[[Any], tuple[np.ndarray, np.ndarray]]


class Group:
    """Congruent elements, which share their matrices. A constrained function has the number -1."""

    def __init__(self, space: Any, elements: Sequence[Any], numbering: np.ndarray) -> None:
        self.element = elements[0]
        dofs = numbering[[space.GetDofNrs(element) for element in elements]]
        self.live = np.flatnonzero(dofs.max(axis=0) >= 0)
        self.dofs = dofs[:, self.live]
        # The cell's own functions come last.
        inner = len(space.GetDofNrs(ngs.NodeId(ngs.CELL, self.element.nr)))
        outer = len(self.live) - inner
        self.outer_dofs, self.inner_dofs = self.dofs[:, :outer], self.dofs[:, outer:]
        self.mass, self.schur = shared_matrix(outer + inner, outer + inner), shared_matrix(outer, outer)
        self.inner_inverse, self.extension = shared_matrix(inner, inner), shared_matrix(outer, inner)

    def condense(self, element_matrices: ElementMatrices) -> None:
        shifted, self.mass[:] = (matrix[self.live][:, self.live] for matrix in element_matrices(self.element))
        outer = len(self.schur)
        self.inner_inverse[:] = symmetric_inverse(shifted[outer:, outer:])
        self.extension[:] = -shifted[:outer, outer:] @ self.inner_inverse
        self.schur[:] = shifted[:outer, :outer] + self.extension @ shifted[outer:, :outer]


class CondensedPencil:
    """The mass matrix and the inverse of the shifted matrix, applied to rows whose last entry is a spare zero."""

    def __init__(self, space: Any, groups: Sequence[Sequence[Any]], matrices: ElementMatrices, workers: int) -> None:
        free = np.fromiter(space.FreeDofs(), bool)
        self.length = int(free.sum()) + 1
        self.groups = [Group(space, group, np.where(free, free.cumsum() - 1, -1)) for group in groups]
        run_forked(lambda group: group.condense(matrices), self.groups, workers)
        self.skeleton = 1 + max(int(group.outer_dofs.max()) for group in self.groups)
        with ngs.TaskManager():
            self.skeleton_inverse = self.schur_complement().Inverse(inverse="sparsecholesky")

    def schur_complement(self) -> Any:
        triplets = []
        for group in self.groups:
            # On the sector most entries are rounding noise.
            i, j = np.nonzero(abs(group.schur) > 1e-14 * abs(group.schur).max())
            rows, columns = group.outer_dofs[:, i], group.outer_dofs[:, j]
            kept = (rows >= 0) & (columns >= 0)
            triplets.append((rows[kept], columns[kept], np.broadcast_to(group.schur[i, j], kept.shape)[kept]))
        count = sum(len(rows) for rows, _, _ in triplets)
        arrays = Array_I_S(count), Array_I_S(count), Array_D_S(count)
        for array, parts in zip(arrays, zip(*triplets)):
            np.concatenate(parts, out=array.NumPy())
        return ngs.la.SparseMatrixd.CreateFromCOO(*arrays, self.skeleton, self.skeleton)

    def mass(self, rows: np.ndarray) -> np.ndarray:
        result = np.zeros_like(rows)
        for group in self.groups:
            scatter_add(result, group.dofs, gather(rows, group.dofs) @ group.mass)
        return result

    def solve(self, rows: np.ndarray) -> np.ndarray:
        result = rows.copy()
        for group in self.groups:
            scatter_add(result, group.outer_dofs, gather(rows, group.inner_dofs) @ group.extension.T)
        load, solution = self.skeleton_inverse.CreateRowVector(), self.skeleton_inverse.CreateColVector()
        for row in result:
            load.FV().NumPy()[:] = row[: self.skeleton]
            self.skeleton_inverse.Mult(load, solution)
            row[: self.skeleton] = solution.FV().NumPy()
        for group in self.groups:
            inner = gather(rows, group.inner_dofs) @ group.inner_inverse
            inner += gather(result, group.outer_dofs) @ group.extension
            result[:, group.inner_dofs.ravel()] = inner.reshape(len(rows), -1)
        return result


def gather(rows: np.ndarray, dofs: np.ndarray) -> np.ndarray:
    return rows.take(dofs, axis=1).reshape(len(rows) * len(dofs), -1)


def scatter_add(rows: np.ndarray, dofs: np.ndarray, values: np.ndarray) -> None:
    for row, addends in zip(rows, values.reshape(len(rows), -1)):
        np.add.at(row, dofs.ravel(), addends)
    rows[:, -1] = 0


def symmetric_inverse(matrix: np.ndarray) -> np.ndarray:
    """By halves, since matrix products run much nearer the peak than LAPACK's inversion."""
    if len(matrix) <= 128:
        return np.linalg.inv(matrix)
    half = len(matrix) // 2
    head = symmetric_inverse(matrix[:half, :half])
    coupling = head @ matrix[:half, half:]
    tail = symmetric_inverse(matrix[half:, half:] - matrix[half:, :half] @ coupling)
    corner = -coupling @ tail
    return np.block([[head - corner @ coupling.T, corner], [corner.T, tail]])


def shared_matrix(height: int, width: int) -> np.ndarray:
    return np.frombuffer(mmap.mmap(-1, 8 * height * width)).reshape(height, width)


def run_forked(work: Callable[[Any], None], jobs: Sequence[Any], workers: int) -> None:
    """Processes, because NGSolve holds the interpreter's lock while it integrates an element."""
    children = []
    for worker in range(1, workers):
        children.append(os.fork())
        if children[-1] == 0:
            try:
                for job in jobs[worker::workers]:
                    work(job)
            except BaseException:
                traceback.print_exc()
                os._exit(1)
            os._exit(0)
    for job in jobs[::workers]:
        work(job)
    if any(os.waitpid(child, 0)[1] for child in children):
        raise SystemExit("a worker failed")
