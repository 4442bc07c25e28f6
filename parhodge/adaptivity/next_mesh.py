"""How far the next stage is to go. No MPI here."""

from collections.abc import Iterator, Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import MANY_LINES, AxisClass
from parhodge.adaptivity.error_estimate import ErrorEstimate
from parhodge.adaptivity.estimates import SAFETY, largest_gain
from parhodge.adaptivity.few_shapes import with_few_shapes
from parhodge.adaptivity.first_mesh import MeshPlanner
from parhodge.adaptivity.refinement import everywhere, refined
from parhodge.adaptivity.spacing import LAYER, respaced
from parhodge.base.arrays import ALMOST_ZERO, Array

MARGIN = 0.6
"""The last stage aims at this share of the request, since a near miss costs a whole stage."""
FAR_MARGIN = 0.45
FAR = 100.0
"""From further off than this it aims lower, as the gain is then less sure."""
LEAST_GAIN = 4.0
"""With less, the change between two stages would say little about their errors."""
LEAST_CHEAP_GAIN = 50.0
"""On a small mesh this costs next to nothing, and the change then tells far more about the cavity figures."""
LEAST_LATE_GAIN = 2.0
"""It is enough after a near miss, if sharp indicators have been confirmed."""
STRIDE = 0.25
"""The gain that is left to the last stage, as a share of the largest gain that is believed."""
LONGEST_STRIDE = 3000.0
"""The most that an earlier stage tries to gain. The indicators foretell little beyond that."""
SHORTER_STRIDE = 2.5
"""Each further mesh that is offered gains so many times less than the one before."""
LAST_OFFER = 2
"""No mesh is offered that gains less than this."""
NEARLY_MET = 100.0
"""Within this factor of the request, a mesh is chosen for the peak fields too. Before, they gain enough by the way."""
WORST_SPANS = 0.1
"""After a stall, each span is halved whose error is above this share of the worst span's."""
GROWTH = 4.0
"""A stage has at most so many times the functions of the last, since a long extrapolation can overshoot."""
SHARP_GROWTH = 10.0
"""The same after sharp indicators, which foretell more."""
LEAST_GROWTH = 2.5
"""The stage before the last should have at least so many times fewer functions than that."""
SMALL_MESH = 1500
"""A stage with no more functions than this costs too little for its growth to matter."""
STUCK_SHARE = 0.7
"""With more of an error than this on the shortest spans, refining the others gains next to nothing."""
DEEPENED = 0.5
"""A corner's span that has shrunk to this share of its length has gone deeper, and needs no further layer."""
NOTHING_TO_GAIN = 1e-6
"""Indicators below this share of their goals see too little to steer by."""
TRIES = 4
"""So many times a goal is tried, before every degree is raised instead."""
LOWER_GOAL = 3
"""A goal that changes no line is tried again so many times lower."""
DISTRUST = 30.0
"""The most by which the indicators are taken to be too small when the next mesh is chosen."""


def next_lines(
    planner: MeshPlanner, lines: Sequence[AxisClass], estimate: ErrorEstimate, stalled: bool
) -> Iterator[tuple[list[AxisClass], float]]:
    """Finer meshes with the errors that they aim at: the best, and then smaller ones for when memory is short.

    `stalled` says that the last stage did not bring the gain that was expected.
    """
    solutions = len(estimate.errors)
    if estimate.shortfall < NEARLY_MET:
        estimate = estimate.with_peaks()
    errors = estimate.errors
    if stalled and len(errors):
        estimate = _with_worst_spans_halved(estimate)
    shares = estimate.shares
    are_sharp = shares.first_ratios is not None
    distrust = np.clip(errors / np.maximum(shares.errors.sum(axis=1), ALMOST_ZERO), 1, DISTRUST)
    allowed = np.maximum(estimate.allowed, estimate.floor)
    final = np.where(errors > FAR * allowed, FAR_MARGIN, MARGIN) * allowed
    final[:solutions] = np.maximum(final[:solutions] / estimate.aims_lower, MARGIN * estimate.floor)
    present = planner.functions(lines)
    if are_sharp:
        # What is met already, and confirmed, need not gain while the rest does. On a small mesh it should: that costs
        # little, and the figures of a cavity gain with it.
        is_settled = (errors <= allowed) & estimate.believed & (not np.all(errors <= allowed))
        if present < SMALL_MESH:
            final[is_settled] /= LEAST_GAIN**2
            is_settled[:] = False
        with_hidden = planner.corner_sides.with_hidden_errors(lines, shares.errors)
        estimate = estimate._replace(shares=shares._replace(errors=with_hidden * ~is_settled[:, None]))

    needed = max(float(np.max(errors / final, initial=0)), 1.0)
    most_functions = max((SHARP_GROWTH if are_sharp else GROWTH) * present, SMALL_MESH)
    least_gain = _least_gain(present, are_sharp, estimate.believed)
    gain = max(_first_gain(needed, largest_gain(are_sharp)), least_gain)
    last_offered = np.inf
    while gain >= LAST_OFFER:
        aims = final * needed / gain
        finer = _changed(planner, lines, estimate, aims / distrust, min(gain, least_gain))
        finer = _completed(planner, lines, finer, estimate, are_sharp)
        functions = planner.functions(finer)
        is_short_stride = gain < SHORTER_STRIDE * LEAST_GAIN
        if functions < last_offered and (functions <= most_functions or is_short_stride):
            yield finer, float(np.minimum(aims, np.maximum(errors, final)).min(initial=1.0))
            last_offered = functions
        elif gain == needed:  # a stage must come between, and one nearly as large as the last would be a waste
            most_functions = max(min(most_functions, functions / LEAST_GROWTH), SMALL_MESH)
        gain /= SHORTER_STRIDE


def _least_gain(functions: float, are_sharp: bool, believed: bool) -> float:
    """What a stage must gain on one with so many functions."""
    if are_sharp and functions < SMALL_MESH / GROWTH:
        return LEAST_CHEAP_GAIN
    if are_sharp and believed:
        return LEAST_LATE_GAIN
    return LEAST_GAIN


def _completed(
    planner: MeshPlanner, lines: Sequence[AxisClass], finer: list[AxisClass], estimate: ErrorEstimate, are_sharp: bool
) -> list[AxisClass]:
    """A finer mesh with what the errors alone do not ask for, and without the classes that are of no use."""
    if estimate.probes_corners:
        finer = [_deeper(old, new) for old, new in zip(lines, finer)]
    finer = planner.following_bends(finer)
    if len(lines) > MANY_LINES and are_sharp:  # they share one degree, so none goes back to the least
        return with_few_shapes(planner.classes, finer)
    coarsest = planner.least if are_sharp else planner.given
    for number in estimate.unused:
        finer[number] = coarsest[number]
    return with_few_shapes(planner.classes, finer)


def _with_worst_spans_halved(estimate: ErrorEstimate) -> ErrorEstimate:
    worst = (estimate.shares.errors / estimate.allowed[:, None]).max(axis=0)
    parts = np.where(worst > WORST_SPANS * worst.max(), 2, 1)
    return estimate._replace(least_parts=np.maximum(estimate.least_parts, parts))


def _first_gain(needed: float, believed: float) -> float:
    """What the next stage should gain of what is needed. The last stride is long, so that those before cost little."""
    last_stride = STRIDE * believed
    if needed < 2 * last_stride:
        return needed
    return min(needed / last_stride, LONGEST_STRIDE)


def is_stuck(lines: Sequence[AxisClass], estimate: ErrorEstimate) -> bool:
    """Whether spans that cannot be made shorter hold most of some solution's error, and more than is allowed."""
    shortest = np.concatenate([np.diff(line.breaks) < 2 * line.shortest for line in lines])
    there = estimate.shares.errors @ shortest
    errors = estimate.shares.errors.sum(axis=1)
    return bool(np.any((there > STUCK_SHARE * errors) & (SAFETY * there > estimate.allowed)))


def _deeper(old: AxisClass, new: AxisClass) -> AxisClass:
    """With at least one more layer at each sharp corner, which shows whether a peak field grows there."""
    strong = new.span_exponents < 1
    shrinks = np.ones_like(new.span_exponents)
    for end in (0, 1):
        before = np.diff(old.breaks)[old.span_exponents[:, end] < 1]
        now = np.diff(new.breaks)[strong[:, end]]
        shrinks[strong[:, end], end] = np.where(now > DEEPENED * before, LAYER, 1.0)
    return respaced(new, new.degree, np.ones(len(shrinks)), shrinks)


def _changed(
    planner: MeshPlanner, lines: Sequence[AxisClass], estimate: ErrorEstimate, goals: Array, least_gain: float
) -> list[AxisClass]:
    """A mesh for these goals. Where the indicators see too little to gain, all degrees rise, so that stages differ."""
    shares = estimate.shares
    excess = float(np.max(shares.errors.sum(axis=1) / goals, initial=0))
    if excess > NOTHING_TO_GAIN:
        goals = goals * min(excess / least_gain, 1)
        for _ in range(TRIES):
            finer = refined(planner.classes, lines, shares, goals, estimate.least_parts)
            if _size(finer) > _size(lines):
                return finer
            goals = goals / LOWER_GOAL
    return everywhere(lines, estimate.least_parts)


def _size(lines: Sequence[AxisClass]) -> int:
    return sum(line.size for line in lines)
