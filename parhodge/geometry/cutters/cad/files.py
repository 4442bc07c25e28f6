"""What the text of a STEP, IGES or BREP file tells without a mesher: its format, its unit, and whether it is whole."""

import math
import os
import re
from typing import NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.textfiles import GZIP_SIGNATURE, decode_text, read_bytes, read_unpacked
from parhodge.base.units import METRES

MAX_CAD_BYTES = 64 * 2**20
"""OpenCASCADE takes about a minute to read so much, and a part of that size has far too many faces to be solved."""
MILLIMETRE = 1e-3
"""In metres. OpenCASCADE hands over the lengths of STEP and IGES files in it, whatever they state."""

_HEAD_BYTES = 2**16
"""Enough to tell the format, also behind a long comment or packed by gzip."""
_STARTS = {
    "STEP": r"\s*(/\*.*?\*/\s*)*ISO-10303-21\s*;",
    "IGES": r"[^\n]{72}S[ 0]{6}1",
    "BREP": r"\s*(DBRep_DrawableShape|CASCADE Topology V)",
}
_SI_PREFIXES = {
    "$": 1.0,
    ".KILO.": 1e3,
    ".DECI.": 0.1,
    ".CENTI.": 1e-2,
    ".MILLI.": 1e-3,
    ".MICRO.": 1e-6,
    ".NANO.": 1e-9,
}
_IGES_UNITS = {1: "in", 2: "mm", 4: "m", 5: "m", 6: "m", 7: "m", 8: "mil", 9: "um", 10: "cm", 11: "mil"}
"""By the flag in the global section. Feet, miles, kilometres and microinches have no symbol, and get a near one."""
_IGES_UNIT_FLAG = 13
"""Its place among the global parameters, from 0. The unit's name follows it."""
_IGES_COLUMNS = 72
"""Of a line's 80, those before the letter of its section."""
_STEP_ENTITY = re.compile(r"#(\d+)\s*=([^;]*);")
_STEP_TEXT_OR_COMMENT = re.compile(r"'[^']*'|/\*.*?\*/", re.DOTALL)

FilePath = str | os.PathLike[str]


class CadText(NamedTuple):
    """A CAD file that is whole, unpacked and decoded."""

    format: str
    """STEP, IGES or BREP."""
    text: str


def is_cad_file(path: FilePath) -> bool:
    """Whether a file starts as a STEP, IGES or BREP file does, plain or packed by gzip. A missing one does not."""
    import zlib

    try:
        head = read_bytes(path, "", _HEAD_BYTES)
        if head.startswith(GZIP_SIGNATURE):
            head = zlib.decompressobj(wbits=zlib.MAX_WBITS | 16).decompress(head, _HEAD_BYTES)
    except (InputError, zlib.error):
        return False
    # Without its marks and zero bytes, the ASCII of any wide encoding is plain.
    return _format_of(head.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe").decode("latin-1")) is not None


def stated_unit(path: FilePath, key: str = "geometry.file") -> str | None:
    """The symbol in `METRES` of the unit that a CAD file states, or of a near one. None for a BREP file."""
    return unit_of(read_cad_text(path, key))


def read_cad_text(path: FilePath, key: str) -> CadText:
    """Read a CAD file, and refuse one that is truncated or lacks a part. Messages begin with `key`."""
    text = decode_text(read_unpacked(path, key, lambda start: MAX_CAD_BYTES), path, key)
    kind = _format_of(text)
    if kind is None:
        raise InputError(f"{key}: {path} is not a STEP, IGES or BREP file")
    if kind == "IGES" and "\n" not in text.strip():  # some programs write records without line ends
        text = "".join(text[start : start + 80] + "\n" for start in range(0, len(text.rstrip()), 80))
    fault = {"STEP": _step_fault, "IGES": _iges_fault, "BREP": _brep_fault}[kind](text)
    if fault:
        raise InputError(f"{key}: the {kind} file {path} is truncated or damaged: {fault}")
    return CadText(kind, text)


def unit_of(file: CadText) -> str | None:
    """As `stated_unit`, for a file that has been read."""
    if file.format == "IGES":
        return _iges_unit(file.text)
    if file.format == "STEP":
        metres = _step_metres(file.text)
        return min(METRES, key=lambda symbol: abs(math.log(METRES[symbol] / metres)))
    return None


def _format_of(start: str) -> str | None:
    for name, pattern in _STARTS.items():
        if re.match(pattern, start[:_HEAD_BYTES], re.DOTALL):
            return name
    return None


def _last_line(text: str) -> int:
    return text.rstrip().count("\n") + 1


def _step_syntax(text: str) -> str:
    """A STEP file with empty strings for its own, and without comments. Lines keep their numbers."""

    def blank(match: re.Match[str]) -> str:
        return match[0][0].replace("/", "") * 2 + "\n" * match[0].count("\n")

    return _STEP_TEXT_OR_COMMENT.sub(blank, text)


def _step_fault(text: str) -> str | None:
    if "END-ISO-10303-21" not in text:
        return f"it ends at line {_last_line(text):,}, without END-ISO-10303-21"
    syntax = _step_syntax(text)
    entities = list(_STEP_ENTITY.finditer(syntax))
    defined = {entity[1] for entity in entities}
    for entity in entities:
        fault = None
        if entity[2].count("(") != entity[2].count(")") or "=" in entity[2]:
            fault = "is incomplete"
        elif missing := set(re.findall(r"#(\d+)", entity[2])) - defined - {"0"}:
            fault = f"refers to #{min(missing)}, which is missing"
        if fault:
            return f"the entity #{entity[1]} in line {_last_line(syntax[: entity.start() + 1]):,} {fault}"
    return None


def _step_metres(text: str) -> float:
    """Metres per unit of length, in the file's first context that has one. OpenCASCADE takes millimetres otherwise."""
    entities = {number: "".join(body.split()) for number, body in _STEP_ENTITY.findall(_step_syntax(text))}

    def metres(number: str, depth: int = 0) -> float | None:
        body = entities.get(number, "")
        if plain := re.search(r"SI_UNIT\((?:\*,)?([^,]*),\.METRE\.", body):
            return _SI_PREFIXES.get(plain[1])
        converted = re.search(r"CONVERSION_BASED_UNIT\('',#(\d+)", body)
        measure = converted and re.search(r"(\d+\.?\d*(?:E[-+]?\d+)?)\)?,#(\d+)", entities.get(converted[1], ""))
        if not measure or depth > len(METRES):  # units that are defined by each other
            return None
        return float(measure[1]) * (metres(measure[2], depth + 1) or 0.0)

    for body in entities.values():
        if context := re.search(r"GLOBAL_UNIT_ASSIGNED_CONTEXT\(([^)]*)", body):
            for number in re.findall(r"#(\d+)", context[1]):
                if 0 < (found := metres(number) or 0.0) < math.inf:
                    return found
    return MILLIMETRE


def _iges_fault(text: str) -> str | None:
    lines = [line for line in text.split("\n") if line.strip()]
    sections = [line[_IGES_COLUMNS : _IGES_COLUMNS + 1] for line in lines]
    if sections[-1] != "T":
        return f"it ends at line {len(lines):,}, without its closing line"
    for number, section in enumerate(sections, 1):
        if section not in set("SGDPT"):
            return f"line {number:,} has no section's letter in column {_IGES_COLUMNS + 1}"
    for section, count in re.findall(r"([DP]) *(\d+)", lines[-1][:_IGES_COLUMNS]):
        if sections.count(section) < int(count):
            return f"its section {section} has {sections.count(section):,} lines, and should have {int(count):,}"
    return None


def _iges_unit(text: str) -> str:
    """The unit in the global section. The standard's default is the inch."""
    lines = text[:_HEAD_BYTES].split("\n")
    rest = "".join(line[:_IGES_COLUMNS] for line in lines if line[_IGES_COLUMNS : _IGES_COLUMNS + 1] == "G").lstrip()
    comma = rest[2:3] if rest.startswith("1H") else ","
    fields = []
    while rest:
        counted_text = re.match(r" *(\d+)H", rest)
        text_end = counted_text.end() + int(counted_text[1]) if counted_text else 0
        tail, _, following = rest[text_end:].partition(comma or ",")
        fields.append(rest[counted_text.end() : text_end] if counted_text else tail.strip())
        rest = following
    flag, name = (fields + [""] * (_IGES_UNIT_FLAG + 2))[_IGES_UNIT_FLAG : _IGES_UNIT_FLAG + 2]
    if flag.isdigit() and int(flag) in _IGES_UNITS:
        return _IGES_UNITS[int(flag)]
    return name.lower() if name.lower() in METRES else "in"


def _brep_fault(text: str) -> str | None:
    stated = re.search(r"^TShapes +(\d+)", text, re.MULTILINE)
    if stated is None:
        return f"it ends at line {_last_line(text):,}, before its list of shapes"
    shapes = text[stated.end() :]
    found = shapes.count("*")  # each shape's list of parts ends in one
    has_root = re.search(r"\*\s+[-+ie]\d+ +\d+", shapes[shapes.rfind("*") :]) is not None
    if found < int(stated[1]) or not has_root:
        return f"it ends at line {_last_line(text):,}, with {found:,} of its {int(stated[1]):,} shapes"
    return None
