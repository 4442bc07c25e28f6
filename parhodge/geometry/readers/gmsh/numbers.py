"""The numbers in one section of a mesh file. Text and binary files hold the same ones in the same order."""

import re
from abc import ABC, abstractmethod
from itertools import islice

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError

_BYTES_AT_ONCE = 2**22
"""Text is split into words in pieces of about this size, which bounds the memory."""
_LARGEST_WHOLE = 2**53
"""Up to here a float holds every whole number."""
_SPACE = re.compile(rb"\s")


class Numbers(ABC):
    """Hands out the numbers of the section `name`, whose body begins at the byte `start` of a file's `data`."""

    def __init__(self, data: bytes, start: int, name: str) -> None:
        self._data = data
        self._start = start
        self._name = name

    @abstractmethod
    def integers(self, count: int) -> Array:
        """The next of what the format calls int."""

    @abstractmethod
    def sizes(self, count: int) -> Array:
        """The next of what the format calls size_t."""

    @abstractmethod
    def reals(self, count: int) -> Array:
        """The next of what the format calls double."""

    @abstractmethod
    def count_line(self) -> int:
        """The count that opens a section of format 2, which is text in a binary file too."""

    @abstractmethod
    def tagged_points(self, count: int) -> tuple[Array, Array]:
        """The nodes of format 2: their tags, and their three coordinates."""

    @abstractmethod
    def ahead(self) -> Array:
        """All that is left, as int, without taking it. It may run on past the section's end."""

    @abstractmethod
    def end(self) -> int:
        """The byte after the section's last line. Numbers that are left over are refused."""

    @abstractmethod
    def _place(self) -> str:
        """Where the reading has got to."""

    def size(self) -> int:
        """The next size_t."""
        return int(self.sizes(1)[0])

    def error(self, cause: str) -> InputError:
        """The refusal of a fault at the numbers that were taken last."""
        return InputError(f"{self._place()}, in ${self._name}: {cause}")

    def _ends_early(self) -> InputError:
        return self.error("there are fewer numbers than announced, so the file is truncated or damaged")

    def _runs_on(self) -> InputError:
        return self.error(f"$End{self._name} should follow here, so the file is truncated or damaged")


def section_end(data: bytes, start: int, name: str) -> tuple[int, int]:
    """The first byte of the word that ends a section, and the byte after it."""
    word = f"$End{name}".encode()
    if (stop := data.find(word, start)) < 0:
        line = data.count(b"\n", 0, start)
        raise InputError(f"the section ${name}, from line {line:,} on, has no end, so the file is truncated or damaged")
    return stop, stop + len(word)


class TextNumbers(Numbers):
    """The numbers of a text file."""

    def __init__(self, data: bytes, start: int, name: str) -> None:
        super().__init__(data, start, name)
        self._stop, self._after = section_end(data, start, name)
        self._taken = 0
        pieces = [np.empty(0)]
        while start < self._stop:
            space = _SPACE.search(data, min(start + _BYTES_AT_ONCE, self._stop), self._stop)
            stop = space.end() if space else self._stop
            pieces.append(self._parsed(data[start:stop].split(), sum(map(len, pieces))))
            start = stop
        self._values = np.concatenate(pieces)

    def _parsed(self, words: list[bytes], before: int) -> Array:
        try:
            return np.fromiter(map(float, words), float, len(words))
        except ValueError:
            bad = next(place for place, word in enumerate(words) if not _is_number(word))
            self._taken = before + bad + 1
            raise self.error(f"{words[bad][:30].decode('latin-1')!r} is no number") from None

    def reals(self, count: int) -> Array:
        """The next numbers."""
        if not 0 <= count <= len(self._values) - self._taken:
            raise self._ends_early()
        self._taken += count
        return self._values[self._taken - count : self._taken]

    def integers(self, count: int) -> Array:
        """The next numbers, which must be whole."""
        return self._whole(self.reals(count), 1)

    sizes = integers

    def _whole(self, values: Array, stride: int) -> Array:
        """Every `stride`-th of the numbers that were taken last, as integers."""
        picked = values[::stride]
        bad = np.flatnonzero((picked != np.rint(picked)) | (abs(picked) > _LARGEST_WHOLE))
        if len(bad):
            self._taken -= len(values) - stride * int(bad[0]) - 1
            raise self.error(f"expected a whole number, got {picked[bad[0]]:g}; the file is damaged here or before")
        return picked.astype(np.int64)

    def count_line(self) -> int:
        """The next number."""
        return self.size()

    def tagged_points(self, count: int) -> tuple[Array, Array]:
        """Rows of a tag and three coordinates."""
        values = self.reals(4 * count)
        return self._whole(values, 4), values.reshape(count, 4)[:, 1:]

    def ahead(self) -> Array:
        """The rest of the section."""
        return self._values[self._taken :]

    def end(self) -> int:
        """The byte after the section's last line."""
        if self._taken < len(self._values):
            self._taken += 1
            raise self._runs_on()
        return self._after

    def _place(self) -> str:
        words = re.compile(rb"\S+").finditer(self._data, self._start)
        word = next(islice(words, max(self._taken - 1, 0), None))
        line = self._data.count(b"\n", 0, word.start()) + 1
        return f"line {line:,}"


def _is_number(word: bytes) -> bool:
    try:
        float(word)
    except ValueError:
        return False
    return True


class BinaryNumbers(Numbers):
    """The numbers of a binary file. `order` is NumPy's sign for its byte order, and a size_t has `size_bytes`."""

    def __init__(self, data: bytes, start: int, name: str, order: str, size_bytes: int) -> None:
        super().__init__(data, start, name)
        self._at = start
        self._int = np.dtype(f"{order}i4")
        self._size = np.dtype(f"{order}i{size_bytes}")
        self._real = np.dtype(f"{order}f8")

    def _take(self, kind: np.dtype, count: int) -> Array:
        if not 0 <= count * kind.itemsize <= len(self._data) - self._at:
            raise self._ends_early()
        values = np.frombuffer(self._data, kind, count, self._at)
        self._at += values.nbytes
        return values

    def integers(self, count: int) -> Array:
        """The next integers of four bytes."""
        return self._take(self._int, count).astype(np.int64)

    def sizes(self, count: int) -> Array:
        """The next integers of the file's own size."""
        return self._take(self._size, count).astype(np.int64)

    def reals(self, count: int) -> Array:
        """The next doubles."""
        return self._take(self._real, count).astype(float)

    def count_line(self) -> int:
        """The number on the next line of text."""
        if not (line := re.compile(rb" *(\d{1,18}) *\r?\n").match(self._data, self._at)):
            raise self.error("expected a line with a count, so the file is truncated or damaged")
        self._at = line.end()
        return int(line[1])

    def tagged_points(self, count: int) -> tuple[Array, Array]:
        """Records of an integer and three doubles."""
        records = self._take(np.dtype([("tag", self._int), ("x", self._real, 3)]), count)
        return records["tag"].astype(np.int64), records["x"].astype(float)

    def ahead(self) -> Array:
        """The rest of the file."""
        return np.frombuffer(self._data, self._int, (len(self._data) - self._at) // self._int.itemsize, self._at)

    def end(self) -> int:
        """The byte after the section's last line."""
        if not (line := re.compile(rb"\s*\$End" + self._name.encode()).match(self._data, self._at)):
            raise self._runs_on()
        return line.end()

    def _place(self) -> str:
        return f"byte {self._at:,}"
