"""A stream of words and numbers that knows its line, for the text formats."""

import copy
import itertools
import re
from collections.abc import Iterator
from functools import lru_cache

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.maps.basis import check_knots

_NUMBER = re.compile(r"[+-]?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)(?:[eEdD][+-]?[0-9]+)?")
_COMMENT = re.compile(r"(?:[#%!]|//).*")
# A comma between digits stays in its word: it may be a decimal comma.
_SEPARATOR = re.compile(r"[,;](?=\s|$)")
_LARGEST = 1e300
"""Just short of overflow."""
_LINE = re.compile(r"\S.*")


class Words:
    """The words of a text, taken one after another. Comments, blank lines and the kind of space do not matter.

    A reader's `what` says in messages what was expected. `whole` is what they call the text.
    """

    def __init__(self, text: str, first_line: int = 1, whole: str = "the file") -> None:
        self.line = first_line
        """The line of the word that was last taken or peeked at."""
        self._whole = whole
        self._lines = _split_lines(text, first_line)
        self._words: list[str] = []
        self._place = 0

    def error(self, cause: str, line: int | None = None) -> InputError:
        """The refusal of the present line, or of another."""
        return InputError(f"line {line or self.line}: {cause}")

    def fork(self) -> "Words":
        """A second stream from here on, for looking ahead."""
        other = copy.copy(self)
        self._lines, other._lines = itertools.tee(self._lines)
        return other

    def left_on_line(self) -> int:
        """How many words of the present line are not yet taken."""
        return len(self._words) - self._place

    def peek(self) -> str:
        """The next word, or "" at the end."""
        if not self.left_on_line():
            self.line, self._words = next(self._lines, (self.line, []))
            self._place = 0
        return self._words[self._place] if self._words else ""

    def at_number(self) -> bool:
        """Whether the next word is a number."""
        return _NUMBER.fullmatch(self.peek()) is not None

    def word(self, what: str) -> str:
        """Take the next word, which must be there."""
        if not (word := self.peek()):
            raise self.error(f"{self._whole} ends before {what}; it may be truncated")
        self._place += 1
        return word

    def rest_of_line(self) -> str:
        """Take the next word and all that follow it on its line."""
        self.peek()
        rest = self._words[self._place :]
        self._place = len(self._words)
        return " ".join(rest)

    def keyword(self, *choices: str) -> str:
        """One of the given lower-case words, in any case."""
        wanted = " or ".join(map(repr, choices))
        if (word := self.word(wanted)).lower() not in choices:
            raise self.error(f"expected {wanted}, but found {word[:40]!r}")
        return word.lower()

    def integer(self, what: str, least: int, most: int) -> int:
        """Take a whole number from `least` to `most`."""
        value = self._number(self.word(what), what)
        if not value.is_integer() or not least <= value <= most:
            wanted = f"a whole number from {least} to {most:,}"
            if least == most:
                wanted = f"{least}"
            raise self.error(f"{what} must be {wanted}, not {value:.12g}")
        return int(value)

    def numbers(self, count: int, what: str, *, whole_lines: bool = False, weight_every: int = 0) -> Array:
        """Take some numbers. With `whole_lines` they must end a line. Each `weight_every`-th must be positive."""
        values: list[float] = []
        self.peek()
        first_line = self.line
        on_first_line = self.left_on_line()
        while len(values) < count:
            if not self.peek():
                raise self.error(
                    f"{self._whole} ends after {len(values)} of the {count} numbers for {what}; it may be truncated"
                )
            taken = self._words[self._place : self._place + count - len(values)]
            self._place += len(taken)
            for word in taken:
                values.append(self._number(word, what))
                if weight_every and len(values) % weight_every == 0 and values[-1] <= 0:
                    raise self.error(f"weights must be positive, not {word[:40]}")
        if whole_lines and self.left_on_line():
            raise self.error(f"expected {count} numbers for {what}, but the line has {on_first_line}", first_line)
        return np.array(values)

    def knots(self, degree: int, count: int, axis: int, *, whole_lines: bool = False) -> Array:
        """Take and check the knot vector of an axis."""
        self.peek()
        line = self.line
        what = f"knot vector {axis + 1}"
        knots = self.numbers(count, what, whole_lines=whole_lines)
        try:
            _check_knots(degree, knots.tobytes())
        except InputError as error:
            raise self.error(f"{what}: {error}", line) from None
        return knots

    def expect_end(self, what: str) -> None:
        """Refuse any word that is left. `what` is the last thing that was read."""
        if word := self.peek():
            raise self.error(f"{word[:40]!r} follows {what}, so the counts do not match the data")

    def _number(self, word: str, what: str) -> float:
        if not _NUMBER.fullmatch(word):
            hint = ""
            if "," in word or ";" in word:
                hint = "; write decimals with a point and separate numbers by spaces"
            raise self.error(f"expected a number for {what}, but found {word[:40]!r}{hint}")
        value = float(word.replace("D", "e").replace("d", "e"))
        if abs(value) > _LARGEST:
            raise self.error(f"the number {word[:40]} in {what} is too large")
        return value


@lru_cache(maxsize=8)
def _check_knots(degree: int, knots: bytes) -> None:
    """Thousands of patches often repeat a few knot vectors."""
    check_knots(degree, np.frombuffer(knots))


def _split_lines(text: str, line: int) -> Iterator[tuple[int, list[str]]]:
    text = _SEPARATOR.sub(" ", _COMMENT.sub("", text)).replace("\N{MINUS SIGN}", "-")
    position = 0
    for match in _LINE.finditer(text):
        line += text.count("\n", position, match.start())
        position = match.end()
        yield line, match[0].split()
