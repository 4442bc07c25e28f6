"""Recognises a mode in another solve by its field, so that it is not lost where frequencies cross."""

from itertools import compress
from operator import attrgetter
from typing import NamedTuple, TypeVar

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.forms.locating import locate
from parhodge.geometry.domain.body import in_space
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.workflows.run.pipeline import FinishedRun

SAMPLES = 1500
"""Fields are compared at so many random points, which gives a likeness to a few per cent."""
CANDIDATES = 10 * SAMPLES
"""The points are picked from so many by their volumes, so that they fill space evenly."""
ALIKE = 0.8
"""The least share of a field's square that its successor must hold."""
DEGENERATE = 1e-6
"""The relative gap of frequencies that are taken as equal."""
MAY_MIX = 1e-4
"""The relative gap within which a mesh may mix two modes."""


class Match(NamedTuple):
    """A mode, and the share of the followed field's square that it holds."""

    likeness: float
    mode: int
    mixture: Array
    """Rows of coefficients of the modes, which give the field that is followed."""


T = TypeVar("T")
_NONE = Match(0.0, 0, np.empty((0, 0)))
_LIKENESS = attrgetter("likeness")


class SolvedModes:
    """The modes of one solve. All methods are collective."""

    def __init__(self, run: FinishedRun) -> None:
        modes = run.result.modes
        assert modes is not None, "only a case with modes has any to follow"
        frequencies = modes.frequencies_hz
        if frequencies is None:
            frequencies = np.sqrt(np.maximum(modes.eigenvalues.real, 0))
        self.warnings = run.result.warnings
        self.frequencies = np.where(frequencies == 0, np.nan, frequencies)
        """In Hz, or without a unit as wave numbers. A static mode has NaN, as has one that is not physical."""
        self._fields = SpaceFields(run.forms, run.result.harmonics)
        self._rng = np.random.default_rng(0)  # the same points on all ranks
        candidates, volumes = self._random_points()
        self.low = candidates.min(axis=0)
        self.extent = np.ptp(candidates, axis=0)
        self._points = candidates[self._rng.choice(CANDIDATES, SAMPLES, replace=False, p=volumes / volumes.sum())]

    def _random_points(self) -> tuple[Array, Array]:
        """Points in space that are evenly spread in the parameters, and the volume that each stands for."""
        patches = self._fields.complex.domain.patches
        in_patch = self._rng.integers(len(patches), size=CANDIDATES)
        points, jacobian = patches.dense_at(in_patch, self._rng.random((CANDIDATES, patches.dimension)))
        volumes = np.abs(np.linalg.det(jacobian))
        if self._fields.centre is None:
            return points, volumes
        radii = points[:, 1]
        angles = 2 * np.pi * self._rng.random(CANDIDATES)
        return np.stack(in_space(self._fields.centre, list(points.T), angles), axis=1), volumes * radii

    def starting_with(self, mode: int, gap: float) -> Match:
        """Follow a mode, or any within a relative `gap` of it: which of equal modes comes first is chance."""
        equal = np.abs(self.frequencies / self.frequencies[mode] - 1) < gap
        return Match(1.0, mode, np.eye(len(equal))[equal])

    def same_as(self, earlier: "SolvedModes", followed: Match) -> Match:
        """The mode that is most like one of another solve."""
        return self._agreed(max(self._matches(earlier, followed), key=_LIKENESS, default=_NONE))

    def successor(self, earlier: "SolvedModes", followed: Match, goal: float) -> Match:
        """The mode that continues the followed one. Of equal modes that part, it is the one that moves most."""
        matches = self._matches(earlier, followed)
        alike = [match for match in matches if match.likeness >= ALIKE]
        if len(followed.mixture) == 1 or not alike:
            return self._agreed(max(matches, key=_LIKENESS, default=_NONE))
        before = earlier.frequencies[followed.mode]
        moves = np.array([self.frequencies[match.mode] - before for match in alike])
        is_moving = np.abs(moves) >= np.abs(moves).max() / 2
        # Where two bands cross, one rises about as much as the other falls.
        go_both_ways = np.ptp(np.sign(moves[is_moving])) > 0
        if go_both_ways:
            moving = compress(alike, is_moving)
            return self._agreed(min(moving, key=lambda match: abs(self.frequencies[match.mode] - goal)))
        return self._agreed(alike[int(np.abs(moves).argmax())])

    def on_same_band(self, earlier: "SolvedModes", followed: Match) -> Match | None:
        """The successor of a standing wave at a narrow stop band, which is half of each of two travelling waves.

        They continue the two standing waves at the stop band's ends, and keep their order.
        """
        halves = self._agreed(sorted(self._matches(earlier, followed), key=_LIKENESS)[-2:])
        likeness = sum(half.likeness for half in halves)
        if len(halves) < 2 or likeness < ALIKE:
            return None
        frequency = earlier.frequencies[followed.mode]
        both = Match(likeness, halves[0].mode, np.concatenate([half.mixture for half in halves]))
        partners = [
            earlier.frequencies[match.mode]
            for match in earlier._matches(self, both)
            if match.likeness >= ALIKE and abs(earlier.frequencies[match.mode] / frequency - 1) >= MAY_MIX
        ]
        if len(partners) != 1:
            return self._agreed(None)
        lower, upper = sorted(halves, key=lambda half: self.frequencies[half.mode])
        same_band = lower if frequency < partners[0] else upper
        return self._agreed(same_band._replace(likeness=likeness))

    def _matches(self, earlier: "SolvedModes", followed: Match) -> list[Match]:
        """For each group of modes that may mix, the mixture that is most like the followed field."""
        if not np.isfinite(self.frequencies).any():  # as in a band that the mode has left
            return []
        # The points move with the domain's bounding box, which undoes much of a change of size.
        own, inside = self.at(self.low + (earlier._points - earlier.low) * self.extent / earlier.extent)
        before, held = earlier.at(earlier._points)
        in_both = inside & held
        if not in_both.any():
            return []
        own = own[:, in_both].reshape(len(own), -1)
        before = before[:, in_both].reshape(len(before), -1)
        reference = np.linalg.qr((followed.mixture @ before).T)[0]
        frequencies = self.frequencies[np.isfinite(self.frequencies)]
        groups = {tuple(np.flatnonzero(np.abs(self.frequencies / each - 1) < MAY_MIX)) for each in frequencies}
        matches = []
        for near in map(list, sorted(groups)):
            basis, triangle = np.linalg.qr(own[near].T)
            directions, cosines, _ = np.linalg.svd(basis.conj().T @ reference)
            mixture = np.zeros(len(own), dtype=directions.dtype)
            mixture[near] = np.linalg.lstsq(triangle, directions[:, 0], rcond=None)[0]
            mode = int(np.argmax(np.abs(mixture) * np.linalg.norm(own, axis=1)))
            matches.append(Match(float(cosines[0] ** 2), mode, mixture[None]))
        return matches

    def _agreed(self, choice: T) -> T:
        """Rank 0's choice, so that round-off cannot part the ranks."""
        return self._fields.complex.comm.bcast(choice)

    def at(self, points: Array) -> tuple[Array, Array]:
        """The modes at some points, in the shape (mode, point, component), and which points lie in the domain."""
        places = locate(self._fields.complex.domain.patches, points, self._fields.centre)
        return np.nan_to_num(self._fields.modes_at(points, places)), places.inside
