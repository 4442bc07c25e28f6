"""Which mode of one run is which mode of another, told by their fields. No MPI here.

A branch is one mode through all runs, wherever its frequency crosses others. Branches are numbered as the modes of the
first run, and one that turns up later gets the next number.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.workflows.study.runs import StudyRun

MAY_MIX = 2e-4
"""The relative gap of eigenvalues within which a mesh may mix two modes."""
LEAST_LIKENESS = 0.3
"""The share of a field's square that its successor must hold. At a near crossing it splits between two."""
_TIE_BREAK = 0.01
"""Within a group of equal modes, the one that is most like a branch by itself gets it."""
_KEYS_OF_THE_METHOD = ("mesh.", "solver.", "output.", "problem.accuracy", "problem.hodge")
_DIGITS = 4
"""Of a stored sample, relative to the mode's largest."""


class Samples(NamedTuple):
    """Some fields at those of a fixed list of points that lie in the domain. The list scales with the domain's box."""

    points: Array
    """Ascending places in the list."""
    values: Array
    """Shape (field, point, component)."""

    def entries(self) -> dict[str, Any]:
        """For the journal."""
        largest = np.abs(self.values).max(axis=(1, 2), keepdims=True, initial=0)
        values = np.round(self.values / np.where(largest > 0, largest, 1), _DIGITS)
        entries = {"points": self.points.tolist(), "real": values.real.tolist()}
        if np.iscomplexobj(values):
            entries["imag"] = values.imag.tolist()
        return entries

    @classmethod
    def from_entries(cls, entries: Mapping[str, Any]) -> Self:
        """Read them back from the journal."""
        values = np.array(entries["real"], dtype=float)
        if "imag" in entries:
            values = values + 1j * np.array(entries["imag"])
        return cls(np.array(entries["points"], dtype=int), values)


References = dict[int, Samples]
"""By branch, its one field as it was last seen."""


def changes_the_modes(varied_keys: Sequence[str]) -> bool:
    """Whether any of the keys changes the problem, and not only the way in which it is solved."""
    return any(not key.startswith(_KEYS_OF_THE_METHOD) for key in varied_keys)


def with_branches(runs: Sequence[StudyRun], samples: Sequence[Samples | None]) -> list[StudyRun]:
    """The runs, each with the branch of each of its modes. One without samples is left as it is."""
    known: list[tuple[StudyRun, References]] = []
    followed = []
    count = 0
    for run, own in zip(runs, samples):
        if own is None:
            followed.append(run)
            continue
        references = dict(_references_before(run, known))
        branches = _continue(references, own, np.array(run.eigenvalues))
        for mode in range(len(run.eigenvalues)):
            if mode not in branches:
                branches[mode] = count
                references[count] = own._replace(values=own.values[[mode]])
                count += 1
        known.append((run, references))
        followed.append(replace(run, branches=[branches[mode] for mode in sorted(branches)]))
    return followed


def _references_before(run: StudyRun, known: Sequence[tuple[StudyRun, References]]) -> References:
    """Those of the latest run that differs in one key alone, or else of the latest of all."""
    for earlier, references in reversed(known):
        if sum(earlier.settings[key] != value for key, value in run.settings.items()) == 1:
            return references
    return known[-1][1] if known else {}


def _continue(references: References, samples: Samples, eigenvalues: Array) -> dict[int, int]:
    """By mode, the branch that it continues. The references of those branches are brought up to date."""
    from scipy.optimize import linear_sum_assignment

    numbers = list(references)
    is_near = np.abs(eigenvalues[:, None] - eigenvalues) <= MAY_MIX * np.abs(eigenvalues)
    likenesses = np.zeros((len(numbers), len(eigenvalues)))
    for row, number in zip(likenesses, numbers):
        reference, fields = _on_shared_points(references[number], samples)
        alone = np.abs(fields.conj() @ reference) ** 2
        row[:] = is_near @ alone + _TIE_BREAK * alone  # modes are nearly orthogonal on the points
    branches = {}
    for row, mode in zip(*linear_sum_assignment(likenesses, maximize=True)):
        if likenesses[row, mode] >= LEAST_LIKENESS:
            branch = branches[int(mode)] = numbers[row]
            group = samples._replace(values=samples.values[is_near[mode]])
            references[branch] = _nearest_mixture(references[branch], group)
    return branches


def _nearest_mixture(reference: Samples, group: Samples) -> Samples:
    """Equal modes come as chance mixtures, which would lose a branch at a crossing."""
    _, before, now = np.intersect1d(reference.points, group.points, return_indices=True)
    fields = group.values[:, now].reshape(len(group.values), -1)
    weights = np.linalg.lstsq(fields.T, reference.values[0, before].ravel(), rcond=None)[0]
    return group._replace(values=np.tensordot(weights, group.values, 1)[None])


def _on_shared_points(reference: Samples, samples: Samples) -> tuple[Array, Array]:
    """The reference and the rows of the fields, each of length 1. They are empty if they cannot be compared."""
    _, before, now = np.intersect1d(reference.points, samples.points, return_indices=True)
    if not len(before) or reference.values.shape[2] != samples.values.shape[2]:
        return np.empty(0), np.empty((len(samples.values), 0))
    rows = np.concatenate([reference.values[:, before], samples.values[:, now]]).reshape(1 + len(samples.values), -1)
    lengths = np.linalg.norm(rows, axis=1, keepdims=True)
    rows = rows / np.where(lengths > 0, lengths, 1)
    return rows[0], rows[1:]
