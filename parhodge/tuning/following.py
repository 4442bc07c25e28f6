"""Recognises a mode in another solve by its field, so that it is not lost where frequencies cross."""

from typing import NamedTuple

import numpy as np

from parhodge.arrays import Array
from parhodge.derived.space_fields import SpaceFields
from parhodge.domain.body import in_space
from parhodge.forms.pointwise import locate
from parhodge.forms.revolved import Harmonics
from parhodge.problems.discretisation import Outcome

SAMPLES = 1500
ALIKE = 0.8
"""The least share of a field's square that its successor must hold."""
DEGENERATE, MAY_MIX = 1e-6, 1e-4
"""Relative gaps of frequencies."""


class Match(NamedTuple):
    likeness: float
    mode: int
    mixture: Array
    """Rows of coefficients of the modes, which give the field that is followed."""


class Modes:
    """Those of one solve. All methods are collective."""

    def __init__(self, outcome: Outcome) -> None:
        self.summary = outcome.summary
        self.frequencies = np.array([value or np.nan for value in self.summary["frequencies_hz"]], dtype=float)
        self._fields = SpaceFields(outcome.forms, Harmonics.of(self.summary))
        patches, rng = self._fields.complex.domain.patches, np.random.default_rng(0)
        n, count = patches.dimension, 10 * SAMPLES
        x, jacobian = patches.dense_at(rng.integers(len(patches), size=count), rng.random((count, n)))
        volumes = np.abs(np.linalg.det(jacobian))
        if self._fields.centre is not None:
            volumes = volumes * x[:, 1]
            x = np.stack(in_space(self._fields.centre, list(x.T), 2 * np.pi * rng.random(count)), axis=1)
        self.low, self.extent = x.min(axis=0), np.ptp(x, axis=0)
        self._points = x[rng.choice(count, SAMPLES, replace=False, p=volumes / volumes.sum())]

    def starting_with(self, mode: int) -> Match:
        """Which of several modes of one frequency comes first is chance, so any of them may be followed."""
        equal = np.abs(self.frequencies / self.frequencies[mode] - 1) < DEGENERATE
        return Match(1.0, mode, np.eye(len(equal))[equal])

    def successor(self, earlier: "Modes", followed: Match) -> Match:
        """Points move with the domain's bounding box, which undoes much of a change of size."""
        own, inside = self._at(self.low + (earlier._points - earlier.low) * self.extent / earlier.extent)
        before, held = earlier._at(earlier._points)
        own, before = (values[:, inside & held].reshape(len(values), -1) for values in (own, before))
        reference, matches = np.linalg.qr((followed.mixture @ before).T)[0], []
        for frequency in self.frequencies[np.isfinite(self.frequencies)] if own.size else ():
            near = np.flatnonzero(np.abs(self.frequencies / frequency - 1) < MAY_MIX)
            basis, triangle = np.linalg.qr(own[near].T)
            directions, cosines, _ = np.linalg.svd(basis.conj().T @ reference)
            mixture = np.zeros(len(own), dtype=directions.dtype)
            mixture[near] = np.linalg.lstsq(triangle, directions[:, 0], rcond=None)[0]
            mode = int(np.argmax(np.abs(mixture) * np.linalg.norm(own, axis=1)))
            matches.append(Match(float(cosines[0] ** 2), mode, mixture[None]))
        if len(followed.mixture) > 1 and (alike := [match for match in matches if match.likeness >= ALIKE]):
            # Of modes that part, the one that moves most is the one that the number acts on.
            start = earlier.frequencies[followed.mode]
            best = max(alike, key=lambda match: abs(self.frequencies[match.mode] - start))
        else:
            best = max(matches, key=lambda match: match.likeness, default=Match(0.0, 0, np.empty((0, 0))))
        return self._fields.complex.comm.bcast(best)

    def _at(self, points: Array) -> tuple[Array, Array]:
        places = locate(self._fields.complex.domain.patches, points, self._fields.centre)
        return np.nan_to_num(self._fields.modes_at(points, places)), places.inside
