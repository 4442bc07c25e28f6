"""A real basis for the fields of a body with matched ports, which grows by the residuals of its own solutions.

If only the ports' own waves drive the body, all residuals lie in a space of one vector for each wave, and the basis is
the block Krylov space of the shifted inverse. Decaying modes and losses add what further directions they need.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.shells import RowMap, times
from parhodge.problems.ports.body import PortedBody
from parhodge.problems.ports.guides import MatchedGuide
from parhodge.results.model.junction import MASS, Junction
from parhodge.solvers.pencils.rows import inner_products, no_rows, norms

WEAK_RESIDUAL = 1e-3
"""A direction with less than this share of the largest residual waits for a later step."""
DEPENDENT = 1e-7
"""A vector that reaches out of the basis by less than this share of its length is left out."""


class Reduction:
    """The basis, its images under the body's matrices, and its values on the ports. All methods are collective.

    It is orthonormal in the energy at one wave number, so that no projected matrix has large entries.
    """

    def __init__(self, body: PortedBody, guides: Sequence[MatchedGuide], k: float) -> None:
        self.body = body
        self.guides = guides
        """They may be replaced by ones with more modes."""
        self._comm = body.space.comm
        self._energy = {name: abs(factor) for name, factor in body.real_factors(k).items()}
        self._places = [body.places(guide.functions) for guide in guides]
        self._random = np.random.default_rng(0)
        self.vectors = no_rows(body.space)
        self._images = dict.fromkeys(body.matrices, self.vectors)
        self._projected = {name: np.empty((0, 0)) for name in body.matrices}
        self.traces = [np.empty((0, len(places))) for places in self._places]

    def __len__(self) -> int:
        return len(self.vectors)

    def junction(self) -> Junction:
        """Not collective. The small problem on the present basis."""
        loads = tuple(traces @ guide.loads for traces, guide in zip(self.traces, self.guides))
        return Junction(dict(self._projected), tuple(guide.line for guide in self.guides), loads, self.body.surface)

    def unmatched(self, k: Array, fields: Array) -> Array:
        """Not collective. What `MatchedGuide.unmatched` gives for each port, in the shape (frequency, port)."""
        return np.transpose([guide.unmatched(traces, k, fields) for guide, traces in zip(self.guides, self.traces)])

    def enrich(self, inverse: RowMap, k: Array, fields: Array, driven: bool, most: int) -> int:
        """Add the corrections of some solutions, with at most so many solves. Returns the number of new vectors.

        `fields` has the shape (frequency, basis, column). If they are `driven`, a wave comes in at each column's row.
        """
        shape = (len(k), fields.shape[2], most)
        # Random combinations span the largest directions of all the residuals.
        residuals = self._residuals(k, fields, driven, self._random.normal(size=(*shape, 2)) @ [1, 1j])
        weighted = residuals * self.body.pencil.row_weights
        squares, directions = self._comm.bcast(np.linalg.eigh(inner_products(self._comm, weighted, weighted)))
        strong = squares > WEAK_RESIDUAL**2 * squares[-1]
        if not strong.any():
            return 0
        return self.extend(inverse((directions[:, strong] / np.sqrt(squares[strong])).T @ residuals))

    def relative_residuals(self, k: Array, modes: Array) -> Array:
        """Of some modes, in the shape (mode, basis, 1), against the size of their k^2 B x."""
        parts = np.kron(np.eye(len(k)), [1, 1j])[:, None]
        weights = self.body.pencil.row_weights
        residuals = norms(self._comm, self._residuals(k, modes, False, parts), weights)
        sizes = norms(self._comm, (vector @ self._images[MASS] for vector in modes[:, :, 0]), weights)
        return self._comm.bcast(np.hypot(residuals[::2], residuals[1::2]) / (np.abs(k) ** 2 * sizes))

    def _residuals(self, k: Array, fields: Array, driven: bool, mixing: Array) -> Array:
        """The real parts of some combinations of the residuals, as rows. `mixing` is by frequency and column."""
        junction = self.junction()
        mixed = self._comm.bcast(fields) @ mixing
        residuals = np.zeros((mixing.shape[2], self.vectors.shape[1]))
        for name, factor in junction.factors(k).items():
            residuals -= np.tensordot(factor, mixed, 1).real.T @ self._images[name]
        first = 0
        for guide, loads, places in zip(self.guides, junction.loads, self._places):
            waves = guide.line.at(k)
            currents = -waves.drive(loads.T @ mixed)
            if driven:
                currents += 2 * waves.currents @ mixing[:, first : first + guide.line.rows]
            first += guide.line.rows
            own = places >= 0
            residuals[:, places[own]] += (guide.loads[own] @ (1j * currents.sum(axis=0)).real).T
        return residuals

    def extend(self, rows: Array) -> int:
        """Add what is new in some vectors. Returns the number of new ones."""
        if not len(rows):
            return 0
        # The images are made of what is left, and not as a difference, which would be mostly round-off.
        for _ in range(2):
            rows = rows - self._comm.allreduce(self._energies(rows, self._images)) @ self.vectors
        images = {name: times(matrix, rows) for name, matrix in self.body.matrices.items()}
        for least in (DEPENDENT**2, 0.5):  # the second pass removes the round-off of the first
            products = self._comm.allreduce(np.hstack([self._energies(rows, own) for own in (images, self._images)]))
            of_new, of_old = self._comm.bcast(_orthonormalising(products, least))
            rows = of_new @ rows + of_old @ self.vectors
            images = {name: of_new @ own + of_old @ self._images[name] for name, own in images.items()}
        self._append(rows, images)
        return len(rows)

    def _energies(self, rows: Array, images: dict[str, Array]) -> Array:
        """This rank's share of the energy products of some rows with the vectors that have these images."""
        return np.sum([weight * (rows @ images[name].T) for name, weight in self._energy.items()], axis=0)

    def _append(self, rows: Array, images: dict[str, Array]) -> None:
        self.vectors = np.vstack([self.vectors, rows])
        # Both sides are computed, so that the reciprocity of S tests the large matrices.
        below = self._comm.allreduce(np.array([rows @ self._images[name].T for name in images]))
        beside = self._comm.allreduce(np.array([self.vectors @ own.T for own in images.values()]))
        for number, (name, own) in enumerate(images.items()):
            self._projected[name] = np.hstack([np.vstack([self._projected[name], below[number]]), beside[number]])
            self._images[name] = np.vstack([self._images[name], own])
        places = np.concatenate(self._places)
        traces = np.zeros((len(rows), len(places)))
        traces[:, places >= 0] = rows[:, places[places >= 0]]
        by_port = np.split(self._comm.allreduce(traces), np.cumsum([len(own) for own in self._places])[:-1], axis=1)
        self.traces = [np.vstack(both) for both in zip(self.traces, by_port)]


def _orthonormalising(products: Array, least: float) -> tuple[Array, Array]:
    """What combines some new vectors and the basis into further orthonormal ones.

    `products` are those of the new ones with themselves, and then with the basis. A direction is left out if its square
    outside the basis is below the share `least`.
    """
    gram, overlaps = np.split(products, [len(products)], axis=1)
    scales = 1 / np.sqrt(np.maximum(np.diag(gram), np.finfo(float).tiny))
    squares, directions = np.linalg.eigh((gram - overlaps @ overlaps.T) * np.outer(scales, scales))
    of_new = (directions[:, squares > least] / np.sqrt(squares[squares > least])).T * scales
    return of_new, -of_new @ overlaps
