"""Sharing the search for faults among ranks, with no message sent while a domain is glued.

Each rank looks at its own share of the walls. Most domains have no fault, and then all ranks have the same domain.
If any rank meets a doubt, the caller has them all glue again without sharing. So what is reported does not depend
on the number of ranks.
"""

import logging
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass

import numpy as np

from parhodge.base.arrays import Array

_MANY_PATCHES = 10_000
"""From here on, a step of loading takes seconds."""


@dataclass
class Share:
    """The part of the checks that one of some ranks takes."""

    rank: int
    ranks: int
    has_doubts: bool = False
    """Whether it found something that the other ranks cannot know of."""


_share: ContextVar[Share | None] = ContextVar("share", default=None)


@contextmanager
def shared_checks(rank: int, ranks: int) -> Iterator[Share]:
    """Inside the block, gluing examines only this rank's share of the walls."""
    share = Share(rank, ranks)
    token = _share.set(share)
    try:
        yield share
    finally:
        _share.reset(token)


def own_share(rows: Array) -> Array:
    """This rank's part of some rows, which outside of `shared_checks` is all of them."""
    share = _share.get()
    if share is None:
        return rows
    return np.array_split(rows, share.ranks)[share.rank]


def note_step(patches: int, message: str) -> None:
    """Log a step that is slow for so many patches, if it is. One rank speaks for all."""
    share = _share.get()
    if patches >= _MANY_PATCHES and (share is None or share.rank == 0):
        logging.getLogger("parhodge").info(f"  {message}")


def note_doubt() -> None:
    """Record that this rank's share gave a warning."""
    if (share := _share.get()) is not None:
        share.has_doubts = True
