"""What a reader's module tells the table of formats: how to know its files, and how to read one."""

import codecs
import os
import re
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.textfiles import read_bytes
from parhodge.geometry.readers.contents import Contents
from parhodge.geometry.readers.words import Words

FIRST_CLASS_NUMBER = 100
"""A GoTools file opens with a class number from this up, and a GeoPDEs file with a dimension, which is below it."""

_MARKS_AND_SPACE = codecs.BOM_UTF8 + codecs.BOM_UTF16 + b"\0 \t\r\n"
_ENOUGH_TO_TELL = 8


def starts_a_mesh(start: bytes) -> bool:
    """Whether the first bytes of a file are those of a section of Gmsh's. No other format has a dollar sign there."""
    return start.lstrip(_MARKS_AND_SPACE).startswith(b"$")


def is_mesh_file(path: str | os.PathLike[str]) -> bool:
    """Whether a file is meant as a Gmsh mesh, by its name or by its first bytes."""
    if os.fspath(path).lower().endswith((".msh", ".msh.gz")):
        return True
    try:
        return starts_a_mesh(read_bytes(path, "", _ENOUGH_TO_TELL))
    except InputError:  # its reader will say so
        return False


class TextFile:
    """The text of a file whose format is not yet known."""

    def __init__(self, text: str) -> None:
        self.text = text

    def starts_with(self, pattern: str) -> bool:
        """Whether a regular expression matches after any leading space, whatever the case."""
        return re.match(rf"\s*{pattern}", self.text, re.IGNORECASE) is not None

    @cached_property
    def words(self) -> Words:
        """Its words without the comments. Only the reader of the format that is recognised may advance them."""
        return Words(self.text)

    @cached_property
    def first_number(self) -> float | None:
        """The number that the file opens with, if it opens with one."""
        if self.starts_with("<") or not self.words.at_number():  # markup is not worth splitting into words
            return None
        return float(Words(self.words.peek()).numbers(1, "the header")[0])


class TextFormat(NamedTuple):
    """A format of text files. Its refusals need not name the file."""

    name: str
    recognises: Callable[[TextFile], bool]
    read: Callable[[TextFile], Contents]


class BinaryFormat(NamedTuple):
    """A format of binary files. Its refusals need not name the file."""

    name: str
    signature: bytes
    """What its files start with, in at most eight bytes."""
    max_bytes: int
    read: Callable[[bytes], Contents]
