"""A current's dependence on time: the signals to watch, the default step, and the warning about a step."""

from math import ceil

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.formulas import Field, Formula
from parhodge.base.formulas.enclosure import is_plain
from parhodge.base.formulas.tree import bottom_up
from parhodge.discrete.data_checks.timeline import Signal, Timeline
from parhodge.discrete.data_checks.verdicts import IN_DOUBT
from parhodge.geometry.domain import Patches

UNRESOLVED = 0.025
RESOLVED = 0.005
"""Shares of the current that a step misses. They are those of a sine with 7 and with 16 steps a period."""
MOST_PARTS = 64
"""The default step is shortened by at most this factor."""
MOST_ADVISED_PARTS = 1024
"""A warning names a shorter step only if it is within this factor."""
LINES = 12
"""A current that does not separate is watched at this many points."""
STEP_ROUND_OFF = 1e-12
"""An end time that passes a whole number of steps by this share takes no further step."""

_JOINS = ("+", "-", "*", "negative", "where", "and", "or", "not")


def signals(current: Field, patches: Patches, moving: bool) -> list[Signal]:
    """The factors in time of a current that separates. Of any other, its parts in time alone and its mixed factors.

    Those are watched at a few points, unless a `moving` feature smaller than a span would pass there for a pulse.
    """
    n = current.dimension  # also the slot of time
    if current.formulas is None:
        return []
    mixed = []
    if (terms := current.separated()) is not None:
        timed = [factor for factor, _ in terms]
    else:
        users = [node for node in bottom_up(current.formulas) if node.slots != {n}]
        used = [argument for user in users for argument in user.arguments]
        timed = [part for part in (*current.formulas, *used) if part.slots == {n}]
        if not moving:
            mixed = [factor for factor in _factors(current.formulas, n) if len(factor.slots) > 1]
    found = [Signal((part,), np.zeros((1, n))) for part in dict.fromkeys(timed) if not is_plain([part])]
    return found + [Signal((part,), _scattered(patches)) for part in mixed if not is_plain([part])]


def _factors(formulas: tuple[Formula, ...], time_slot: int) -> list[Formula]:
    """What is added, multiplied or chosen. Apart, a factor that is small at the points cannot hide another."""
    reached = dict.fromkeys(formulas)
    for node in reversed(bottom_up(formulas)):
        divides_by_constant = node.operation == "/" and not node.arguments[1].slots
        if node in reached and (node.operation in _JOINS or divides_by_constant):
            del reached[node]
            reached |= dict.fromkeys(node.arguments)
    return [node for node in reached if time_slot in node.slots]


def _scattered(patches: Patches) -> Array:
    generator = np.random.default_rng(0)
    numbers = generator.integers(len(patches), size=LINES)
    return patches.dense_at(numbers, generator.random((LINES, patches.dimension)))[0]


def whole_steps(end_time: float, time_step: float) -> int:
    """How many steps, of at most the given length, reach the end time."""
    return max(ceil(end_time / time_step * (1 - STEP_ROUND_OFF)), 1)


def step_parts(timeline: Timeline) -> int:
    """Into how many parts to cut the default step. One, if it resolves the current or no affordable step does."""
    if timeline.unresolved() <= UNRESOLVED:
        return 1
    return timeline.parts_for(RESOLVED, MOST_PARTS // 4) or timeline.parts_for(UNRESOLVED, MOST_PARTS) or 1


def step_verdict(key: str, timeline: Timeline) -> Diagnostic | None:
    """The warning that the time step does not resolve the current of a key, or None if it does."""
    if timeline.doubt > IN_DOUBT:
        cause = (
            f"changes more often than the search can follow with steps of {timeline.time_step:.3g}. The budget "
            "ran out, so its mean over a step may be far off: give a much smaller problem.time_step"
        )
        return Diagnostic(Code.FAST_CURRENT, key, cause, key_is_subject=True)
    if timeline.unresolved() <= UNRESOLVED:
        return None
    parts = timeline.parts_for(RESOLVED, MOST_ADVISED_PARTS)
    if parts:
        remedy = f"= {timeline.time_step / parts:.2g} or less"
    else:
        remedy = f"far below {timeline.time_step / MOST_ADVISED_PARTS:.1g}"
    cause = (
        f"changes faster near t = {timeline.worst_time():.5g} than steps of {timeline.time_step:.3g} resolve. "
        f"Each step gets its share of the charge, but not the pulse's shape or the carrier's phase: give "
        f"problem.time_step {remedy}"
    )
    return Diagnostic(Code.FAST_CURRENT, key, cause, key_is_subject=True)
