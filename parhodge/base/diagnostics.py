"""Warnings and refusals as data. Code decides by a diagnostic's fields, and only people read its text."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from enum import Enum, auto

FacePlace = tuple[int, int, int]
"""A face's patch, axis and side, all from 0."""
Point = tuple[float, ...]


class Code(Enum):
    """What a diagnostic is about."""

    # The case
    INVALID = auto()
    NO_EFFECT = auto()
    AMBIGUOUS = auto()
    OUTSIDE_DOMAIN = auto()
    OUT_OF_MEMORY = auto()

    # The geometry
    FOLD = auto()
    KINK = auto()
    BAD_CONTACT = auto()
    BAD_DRAWING = auto()
    DOUBTFUL_WALL = auto()
    PERIOD_MISFIT = auto()

    # Data that the mesh or the time step does not follow
    JUMP_IN_SPAN = auto()
    JUMP_ON_KNOT = auto()
    THIN_LAYER = auto()
    FAST_COEFFICIENT = auto()
    FAST_FIELD = auto()
    FAST_CURRENT = auto()
    SMALL_FEATURE = auto()
    SEARCH_EXHAUSTED = auto()
    INCOMPATIBLE_SOURCE = auto()

    # The solve
    ROUND_OFF_RESIDUAL = auto()
    INDEFINITE_OPERATOR = auto()
    FALSE_MODE = auto()
    STATIC_MODE = auto()
    BEYOND_MESH = auto()
    BELOW_SPECTRUM = auto()

    # The results
    BAND_EDGE = auto()
    MIXED_MODES = auto()
    UNSETTLED_LOSS = auto()
    ROUGH_PEAK = auto()
    NO_DERIVATIVE = auto()
    ACCURACY_MISSED = auto()
    UNLISTED_WAVE = auto()
    AT_CUTOFF = auto()
    UNBALANCED = auto()


@dataclass(frozen=True)
class Diagnostic:
    """Something that the user should know, with the key of the case and the places that it concerns."""

    code: Code
    key: str
    """The dotted key to look at, such as "problem.band"."""
    cause: str
    """What is wrong and what to do, in words that follow the key."""
    faces: tuple[FacePlace, ...] = ()
    points: tuple[Point, ...] = ()
    key_is_subject: bool = False
    """Whether the key starts a sentence, as in "problem.beta jumps", and has no colon after it."""

    @property
    def text(self) -> str:
        """The whole message."""
        if self.key_is_subject:
            return f"{self.key} {self.cause}"
        return f"{self.key}: {self.cause}"


def as_point(coordinates: Iterable[float]) -> Point:
    """A point as a diagnostic holds it."""
    return tuple(map(float, coordinates))


def texts(diagnostics: Iterable[Diagnostic]) -> list[str]:
    """The messages of some diagnostics."""
    return [diagnostic.text for diagnostic in diagnostics]


def first_few(diagnostics: list[Diagnostic], most: int = 3) -> list[Diagnostic]:
    """At most so many of some diagnostics that are alike. The last one counts those that are left out."""
    if len(diagnostics) <= most:
        return diagnostics
    *kept, last = diagnostics[:most]
    return [*kept, replace(last, cause=f"{last.cause} ({len(diagnostics) - most:,} more like this)")]


def is_told(diagnostics: Iterable[Diagnostic], key: str, *codes: Code) -> bool:
    """Whether any of the diagnostics is about this key, and has one of these codes."""
    return any(diagnostic.key == key and diagnostic.code in codes for diagnostic in diagnostics)
