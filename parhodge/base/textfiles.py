"""The one place that turns a user's text file into a string."""

import codecs
import io
import os
import re
from collections.abc import Callable

from parhodge.base.errors import InputError

GZIP_SIGNATURE = b"\x1f\x8b"
_HEAD_BYTES = 8  # enough to tell a file's format
_GZIP_START = 2**17  # enough for any header and the first bytes of data
_SAMPLE_BYTES = 4096  # enough to tell where a wide encoding puts its zero bytes
# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_CONTROL_CHARACTER = re.compile("[\x00-\x08\x0e-\x1f]")


def read_text(path: str | os.PathLike[str], key: str, limit_bytes: int) -> str:
    """The file's text with "\\n" line ends and no byte-order mark. `key` names the file's role in messages."""
    data = read_bytes(path, key, limit_bytes + 1)
    return decode_text(_within(data, limit_bytes, f"{key}: {path}"), path, key)


def read_unpacked(path: str | os.PathLike[str], key: str, limit_for: Callable[[bytes], int]) -> bytes:
    """The file's bytes, unpacked if gzip packed them. `limit_for` gives their greatest size from the first eight."""
    start = read_bytes(path, key, _HEAD_BYTES)
    if not start.startswith(GZIP_SIGNATURE):
        limit = limit_for(start)
        return _within(read_bytes(path, key, limit + 1), limit, f"{key}: {path}")
    import gzip
    import zlib

    try:
        with gzip.GzipFile(fileobj=io.BytesIO(read_bytes(path, key, _GZIP_START))) as stream:
            limit = limit_for(stream.read(_HEAD_BYTES))
        packed = _within(read_bytes(path, key, limit + 1), limit, f"{key}: {path}")
        with gzip.GzipFile(fileobj=io.BytesIO(packed)) as stream:
            return _within(stream.read(limit + 1), limit, f"{key}: {path}, once unpacked,")
    except (EOFError, OSError, zlib.error) as error:
        raise InputError(f"{key}: {path} is a gzip file that is truncated or damaged: {error}") from None


def decode_text(data: bytes, path: str | os.PathLike[str], key: str) -> str:
    """The text of bytes that were read from `path`, in any usual encoding, with plain line ends."""
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding) if encoding else _decode_narrow(data)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{key}: {path} starts as {error.encoding.upper()} text but is truncated or damaged at byte {error.start}"
        ) from None
    # Joined files carry marks in the middle, and DOS editors end a file with Ctrl-Z.
    text = text.replace("\ufeff", "").rstrip("\x1a")
    text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if control := _CONTROL_CHARACTER.search(text):
        line = text.count("\n", 0, control.start()) + 1
        raise InputError(f"{key}: {path} is not a text file: line {line} holds the byte {ord(control[0]):#04x}")
    return text


def read_bytes(path: str | os.PathLike[str], key: str, count: int) -> bytes:
    """At most the first `count` bytes of a file."""
    if os.path.isdir(path):
        raise InputError(f"{key}: {path} is a directory, not a file")
    try:
        with open(path, "rb") as stream:
            return stream.read(count)
    except FileNotFoundError:
        raise InputError(f"{key}: the file {path} does not exist") from None
    except (OSError, ValueError) as error:
        raise InputError(f"{key}: cannot read {path}: {getattr(error, 'strerror', None) or error}") from None


def format_size(size: int) -> str:
    """A number of bytes in the largest binary unit that divides it, as in "16 MiB"."""
    for unit, name in ((2**20, "MiB"), (2**10, "KiB")):
        if size >= unit and size % unit == 0:
            return f"{size // unit} {name}"
    return f"{size} bytes"


def _within(data: bytes, limit: int, subject: str) -> bytes:
    if len(data) > limit:
        raise InputError(f"{subject} is larger than the limit of {format_size(limit)}")
    return data


def _wide_encoding(data: bytes) -> str | None:
    """UTF-16 or UTF-32, known by its mark or else by where the zero bytes of mostly ASCII text fall."""
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    lanes = [data[start:_SAMPLE_BYTES:4] for start in range(4)]
    zero = tuple(int(2 * lane.count(0) > len(lane)) for lane in lanes)
    patterns: dict[tuple[int, ...], str] = {
        (0, 1, 1, 1): "utf-32-le",
        (1, 1, 1, 0): "utf-32-be",
        (0, 1, 0, 1): "utf-16-le",
        (1, 0, 1, 0): "utf-16-be",
    }
    return patterns.get(zero)


def _decode_narrow(data: bytes) -> str:
    try:
        return data.decode("utf-8")
    except UnicodeDecodeError:
        # All syntax is ASCII, so a wrong guess of the code page cannot change a number or a key.
        return data.replace(codecs.BOM_UTF8, b"").decode("cp1252", errors="replace")
