"""From a TOML file to tables."""

import os
import re
import tomllib
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.base.textfiles import read_text

MAX_BYTES = 1_000_000
"""A larger file is no case that someone typed, and most likely a mesh or a result."""

# Closing quotes are optional, so that an unclosed string is scanned once.
_TEXT = r'''"""(?:\\[\s\S]|[^\\])*?(?:"{3,5}|\\?\Z)|'{3}[\s\S]*?(?:'{3,5}|\Z)|"(?:\\.|[^"\\\n])*"?|'[^'\n]*'?|#.*'''
_FORTRAN = r"(?<![\w.])(?=\.?[0-9])(?P<whole>[0-9]*)(?:\.(?P<fraction>[0-9]*))?[dD](?P<exponent>[+-]?[0-9]+)"
_PASTED_SPACE = "(?P<space>[\u00a0\u2000-\u200b\u202f\u3000])"


def parse_toml(text: str) -> dict[str, Any]:
    """Parse TOML in which bare numbers may have Fortran exponents and any space is a space. A fault is a ValueError."""
    # tomllib needs time and memory quadratic in the parts of a dotted key.
    if re.search(r"(?:\.[^.,=\n]*+){20}", re.sub(_TEXT, "", text)):
        raise ValueError("a key or number has too many dots")
    try:
        return tomllib.loads(standard_toml(text))
    except RecursionError:
        raise ValueError("lists or tables are nested too deeply") from None


def standard_toml(text: str) -> str:
    """The text with Fortran exponents and pasted spaces put into TOML's own spelling."""
    return re.sub(f"{_TEXT}|{_FORTRAN}|{_PASTED_SPACE}", _standard_spelling, text)


def _standard_spelling(match: re.Match[str]) -> str:
    if match["space"]:
        return " "
    if match["exponent"] is None:
        return match[0]
    return f"{match['whole'].lstrip('0') or 0}.{match['fraction'] or 0}e{match['exponent']}"


def read_tables(path: str | os.PathLike[str]) -> dict[str, Any]:
    """The tables of a case file, not yet checked."""
    text = read_text(path, "case", MAX_BYTES)
    try:
        return parse_toml(text)
    except ValueError as error:
        raise InputError(_explain(str(error), text, os.fspath(path))) from None


def _explain(message: str, text: str, path: str) -> str:
    """Restate a TOML error with its key, its line and the usual remedy."""
    place = re.search(r" \(at (?:line (\d+), column \d+|end of document)\)$", message)
    if place is None:
        return f"case: {path}: {message.split(';')[0]}"
    lines = text.split("\n")
    is_at_end = place[1] is None
    number = len(text.rstrip().split("\n")) if is_at_end else int(place[1])
    line = lines[number - 1].strip()
    cause = message[: place.start()]
    key = "case"
    if name := re.match(r"([\w.]{1,60})\s*=", line):
        tables = re.findall(r"^[ \t]*\[([\w.]+)\]", "\n".join(lines[:number]), re.MULTILINE)
        key = ".".join([*tables[-1:], name[1]])
    remedy = _remedy(cause, line, is_at_end)
    return f"{key}: {path}, line {number}: {cause[:1].lower()}{cause[1:200]} in {brief(line)}{remedy}"


def _remedy(cause: str, line: str, is_at_end: bool) -> str:
    """A clause to end the message with, or the empty text. tomllib gives its `cause` only in words."""
    if "overwrite" in cause or "twice" in cause:
        return "; it is given twice"
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return "; use straight quotes"
    if re.match(r"[^=]*=\s*[+-]?\d+,\d", line):
        return "; decimals take a point, and lists need [ ]"
    if re.match(r"[^=]*=\s*(True|False|TRUE|FALSE)\b", line):
        return "; write true or false in lower case"
    if re.match(r"[^=#]*=[^#]*(?:(?<![\w.])\.\d|\d\.(?!\d))", line) and '"' not in line:
        return "; a decimal point needs a digit on each side"
    if re.match(r"""[^=]*=[^"'#A-Za-z*/]*[A-Za-z*/][^"']*$""", line):
        return "; words and formulas need quotes"
    if is_at_end:
        return "; the file ends too early"
    return ""
