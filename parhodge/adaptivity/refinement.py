"""The cheapest next mesh that is expected to reach a goal. No MPI here.

Each function has a price. A line's degree is raised, a span is cut, or an end is graded, as far as the error that this
removes is worth that price, and the price is lowered until the goal is met.
"""

from collections.abc import Sequence

import numpy as np

from parhodge.adaptivity.axis_classes import AxisClass, Classes, span_starts
from parhodge.adaptivity.market import HIGHEST_DEGREE, Market, RefinementChoice
from parhodge.adaptivity.shares import Shares
from parhodge.adaptivity.spacing import respaced
from parhodge.base.arrays import Array

LOG_PRICES = (-60.0, 30.0)
"""The logarithm of the price is sought between these, which hold errors from round-off to far above their goals."""
BISECTIONS = 14
"""They find the price to within a per cent."""
BARGAINS = 3
"""So many times the solutions are weighed against each other anew."""
WELL_USED = 0.5
"""They need not be if each that steers some span is left with this share of its goal."""
LEAST_URGENCY = 0.03
"""One round lowers a solution's weight to no less than this share."""
MORE_SPANS = 1.3
"""A line at the highest degree gets so many times its spans instead of another degree."""


def refined(
    classes: Classes, lines: Sequence[AxisClass], shares: Shares, goals: Array, least: Array
) -> list[AxisClass]:
    """The lines of the cheapest mesh that is expected to reach the goals.

    `goals` holds the error to reach for each solution, and `least` the parts that each span needs in any case.
    """
    shares = shares._replace(errors=shares.errors / goals[:, None])
    urgencies = np.ones(len(goals))
    options = []
    for _ in range(BARGAINS):
        market = Market(classes, lines, shares, urgencies)
        options.append(_cheapest(market))
        # One price serves all solutions. Where a stubborn one has forced it down, the others are refined in vain.
        left = market.remaining(options[-1])
        steering = np.unique(np.argmax(shares.errors * urgencies[:, None], axis=0))
        if left[steering].min() > WELL_USED * left.max():
            break
        urgencies *= np.clip(left / left.max(), LEAST_URGENCY, 1)
    choice = _best(market, options)
    starts = span_starts(lines)
    parts = np.maximum(choice.parts, least)
    return [
        respaced(line, line.degree + int(more), parts[a:b], choice.shrinks[a:b])
        for line, more, a, b in zip(lines, choice.raises, starts, starts[1:])
    ]


def _best(market: Market, options: Sequence[RefinementChoice]) -> RefinementChoice:
    """The cheapest that reaches the goals, or else the nearest."""
    return min(options, key=lambda option: (max(market.remaining(option).max(), 1), option.cost))


def _cheapest(market: Market) -> RefinementChoice:
    short, enough = _around_the_goal(market, None)
    if np.array_equal(short.raises, enough.raises):
        return enough
    # A degree is a long step. The lower ones with more spans may do, or the higher ones with fewer.
    return _best(market, [enough, *(_around_the_goal(market, own.raises)[1] for own in (short, enough))])


def _around_the_goal(market: Market, raises: Array | None) -> tuple[RefinementChoice, RefinementChoice]:
    """The best choice that falls short of the goal, and the cheapest that reaches it."""
    low, high = LOG_PRICES
    for _ in range(BISECTIONS):
        middle = (low + high) / 2
        if market.remaining(market.choice(np.exp(middle), raises)).max() <= 1:
            low = middle
        else:
            high = middle
    return market.choice(np.exp(high), raises), market.choice(np.exp(low), raises)


def everywhere(lines: Sequence[AxisClass], least: Array) -> list[AxisClass]:
    """One more degree on every line, or where that is not to be had, more spans."""
    finer = []
    for line, parts in zip(lines, np.split(least, span_starts(lines)[1:-1])):
        shrinks = np.ones((len(parts), 2))
        if line.degree < HIGHEST_DEGREE:
            finer.append(respaced(line, line.degree + 1, parts, shrinks))
        else:
            finer.append(respaced(line, line.degree, np.maximum(parts, MORE_SPANS), shrinks))
    return finer
