"""The few real fields of which those of all frequencies consist. No MPI here."""

from collections.abc import Iterator, Sequence
from itertools import chain, repeat
from typing import NamedTuple

import numpy as np

from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.results.model.junction import MASS, STIFFNESS, WALLS, Junction, Response
from parhodge.results.model.small_model import NO_ROW, SmallModel

WIDEST_RATIOS = (1.5, 2.0, 4.0)
"""Of the frequencies that share their fields, from the top of the band down. All are judged as the highest of them."""
LOWEST_SHARE = 1e-5
"""Of the highest frequency. All below it count as this one, whose energy is still far above round-off."""
MOST_FIELDS = 8
WEAK_FIELD = 0.03
"""Further fields, and those with less than this share of the first, are judged together by one mixture of them."""


class PrincipalFields(NamedTuple):
    """Each has the energy 1, of its curl and of k^2 times its square, with its own k."""

    mixing: Array
    """Of shape (field, basis)."""
    k: Array
    squares: Array
    """Their squared coefficients in the field of each row, of shape (frequency, row, field)."""


def principal_fields(model: SmallModel, responses: Sequence[Response], k: Array) -> PrincipalFields:
    """From the responses of a model's parts at some ascending wave numbers."""
    size = sum(part.junction.size for part in model.parts)
    mixing = []
    own_k = []
    squares = []
    first = 0
    for (junction, places), response in zip(model.parts, responses):
        own = np.flatnonzero(places != NO_ROW)
        growth = np.exp(-response.beta[:, own].imag * model.shifts[places[own]])  # of a decaying wave that is shifted
        fields = response.fields[:, :, own].transpose(0, 2, 1) * growth[:, :, None]
        for group, top in _groups(k):
            vectors, shares = _of_group(junction, fields[group], top)
            mixing.append(np.pad(vectors, ((0, 0), (first, size - first - junction.size))))
            own_k += [top] * len(vectors)
            squares.append(np.zeros((len(k), len(model.shifts), len(vectors))))
            squares[-1][group, places[own]] = shares
        first += junction.size
    return PrincipalFields(np.vstack(mixing), np.array(own_k), np.concatenate(squares, axis=-1))


def _groups(k: Array) -> Iterator[tuple[slice, float]]:
    """Runs of the wave numbers, each with its highest."""
    k = np.maximum(k, LOWEST_SHARE * k[-1])
    stop = len(k)
    ratios = chain(WIDEST_RATIOS, repeat(WIDEST_RATIOS[-1]))
    while stop:
        start = int(np.searchsorted(k, k[stop - 1] / next(ratios)))
        yield slice(start, stop), float(k[stop - 1])
        stop = start


def _of_group(junction: Junction, fields: Array, k: float) -> tuple[Array, Array]:
    """The principal vectors of fields of shape (frequency, row, basis), and their squared coefficients."""
    factors = {name: abs(factor[0]) for name, factor in junction.factors(np.array([k])).items()}
    energy = sum(factors[name] * junction.matrices[name] for name in (STIFFNESS, MASS, WALLS) if name in factors)
    values, axes = np.linalg.eigh(energy)
    roots = np.sqrt(np.maximum(values, np.finfo(float).eps * values[-1]))
    coordinates = fields @ axes * roots
    # Each field counts alike, however much energy a resonance gives another.
    columns = coordinates.reshape(-1, len(roots))
    columns = columns / (np.linalg.norm(columns, axis=1, keepdims=True) + ALMOST_ZERO)
    weights, directions = np.linalg.eigh((columns.conj().T @ columns).real)
    count = min(int(np.sum(weights > WEAK_FIELD**2 * weights[-1])), MOST_FIELDS)
    squares = np.abs(coordinates @ directions) ** 2
    strong = slice(len(roots) - count, None)
    weak = slice(0, len(roots) - count)
    # The mixture is made of the fields themselves, so that it does not depend on how the basis came about.
    combined = (np.exp(1j * np.arange(1, len(columns) + 1) ** 2) @ columns).real
    mixture = directions[:, weak] @ (combined @ directions[:, weak])
    mixture /= np.linalg.norm(mixture) + ALMOST_ZERO
    vectors = np.column_stack([directions[:, strong], mixture]).T / roots @ axes.T
    return vectors, np.concatenate([squares[..., strong], squares[..., weak].sum(axis=-1, keepdims=True)], axis=-1)
