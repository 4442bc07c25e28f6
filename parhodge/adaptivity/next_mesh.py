"""How far the next stage is to go. No MPI here."""

from collections.abc import Iterator, Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass
from parhodge.adaptivity.error_estimate import NEARLY_MET, ErrorEstimate, least_error
from parhodge.adaptivity.estimates import LARGEST_GAIN, SAFETY
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.refinement import everywhere, refined
from parhodge.adaptivity.spacing import LAYER, respaced
from parhodge.base.arrays import Array

MARGIN = 0.5
"""The last stage aims at this share of the request, since a near miss costs a whole stage."""
LEAST_GAIN = 4.0
"""With less, the change between two stages would say little about their errors."""
STRIDE = 0.25
"""As a share of the largest gain that is believed."""
LONGEST_STRIDE = 3000.0
WORST = 0.1
GROWTH = 4.0
SMALL = 1000
"""A stage has at most GROWTH times the functions of the last, unless it has fewer than this."""
DISTRUST = 30.0
"""The most by which the indicators are taken to be too small when the next mesh is chosen."""


def next_lines(
    start: MeshPlanner, lines: Sequence[AxisClass], judgement: ErrorEstimate, stalled: bool
) -> Iterator[tuple[list[AxisClass], float]]:
    """Finer meshes with the errors that they aim at: the best, and then smaller ones for when memory is short."""
    if judgement.shortfall < NEARLY_MET:
        judgement = judgement.with_peaks()
    shares, errors = judgement.shares, judgement.errors
    if stalled and len(errors):  # the gains that were expected did not come, so the worst spans are halved outright
        worst = (shares.errors / judgement.allowed[:, None]).max(axis=0)
        judgement = judgement._replace(least=np.maximum(judgement.least, 1 + (worst > WORST * worst.max())))
    indicated = np.maximum(shares.errors.sum(axis=1), 1e-300)
    final = MARGIN * np.maximum(judgement.allowed, least_error(start.case, lines))
    needed, stride = max(float(np.max(errors / final, initial=0)), 1.0), STRIDE * LARGEST_GAIN
    # The last stride is a long one, so that the stages before it cost little.
    gain, before = max(needed if needed < 2 * stride else min(needed / stride, LONGEST_STRIDE), LEAST_GAIN), np.inf
    while gain >= 2:
        aims = final * needed / gain
        goals = aims / np.clip(errors / indicated, 1, DISTRUST)
        finer = _changed(start, lines, judgement, goals, gain)
        if judgement.figures:
            finer = [_deeper(old, new) for old, new in zip(lines, finer)]
        finer = [start.given[i] if i in judgement.unused else line for i, line in enumerate(finer)]
        # A long extrapolation can overshoot, which costs most in 3D. The indicators of a small mesh are the least sure.
        now, then = _unknowns(start, lines), _unknowns(start, finer)
        if then < before and (then <= max(GROWTH * now, SMALL) or gain < 2.5 * LEAST_GAIN):
            yield finer, float(aims.min(initial=1.0))
            before = then
        gain /= 2.5


def is_stuck(lines: Sequence[AxisClass], judgement: ErrorEstimate) -> bool:
    """Whether spans that cannot be made shorter hold most of some solution's error, and more than is allowed."""
    shortest = np.concatenate([np.diff(line.breaks) < 2 * line.shortest for line in lines])
    there, errors = judgement.shares.errors @ shortest, judgement.shares.errors.sum(axis=1)
    return bool(np.any((there > 0.7 * errors) & (SAFETY * there > judgement.allowed)))


def _deeper(old: AxisClass, new: AxisClass) -> AxisClass:
    """With at least one more layer at each sharp corner, which shows whether a peak field grows there."""
    strong, shrinks = new.span_exponents < 1, np.ones_like(new.span_exponents)
    for end in (0, 1):
        before, now = np.diff(old.breaks)[old.span_exponents[:, end] < 1], np.diff(new.breaks)[strong[:, end]]
        shrinks[strong[:, end], end] = np.where(now > 0.5 * before, LAYER, 1.0)
    return respaced(new, new.degree, np.ones(len(shrinks)), shrinks)


def _changed(
    start: MeshPlanner, lines: Sequence[AxisClass], judgement: ErrorEstimate, goals: Array, gain: float
) -> list[AxisClass]:
    """Where the indicators see nothing to gain, or too little, every degree is raised so that two stages differ."""
    shares = judgement.shares
    excess = float(np.max(shares.errors.sum(axis=1) / goals, initial=0))
    if excess > 1e-6:
        goals = goals * min(excess / min(gain, LEAST_GAIN), 1)
        for _ in range(4):
            finer = refined(start.classes, lines, shares, goals, judgement.least)
            if _size(finer) > _size(lines):
                return finer
            goals = goals / 3
    return everywhere(lines, judgement.least)


def _unknowns(start: MeshPlanner, lines: Sequence[AxisClass]) -> float:
    """For one component."""
    return float(np.array([line.size - 1.0 for line in lines])[start.classes.number].prod(axis=1).sum())


def _size(lines: Sequence[AxisClass]) -> int:
    return sum(line.size for line in lines)
