"""Settings that override a case, as `--set mesh.degree=4` does."""

import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.commas import split_at_commas
from parhodge.case.keys import SCALE_KEYS, SPELLINGS, label
from parhodge.case.reader import parse_toml
from parhodge.case.table import as_list

MAX_DEPTH = 8
"""No key of a case lies deeper, and the limit ends a list that holds itself."""

Settings = Sequence[str] | Mapping[str, Any]

_LISTS_OF_TABLES = (
    "materials",
    "ports",
    "geometry.patches",
    "geometry.regions",
    "geometry.solids",
    "mesh.axes",
    "probes.lines",
)
_SPANS = ("mesh.elements", "mesh.size", "mesh.breaks")
_RIVALS = (*SPELLINGS.values(), SCALE_KEYS, ("centre", "center"))
"""Groups of keys of which a setting of one replaces the others."""
_QUOTED = r""""[^"]*"|'[^']*'"""


def parse_setting(text: str) -> tuple[str, Any]:
    """The dotted key and the value of `table.key=value`. The value is TOML, or else a bare string."""
    key = value = ""
    if isinstance(text, str) and (match := re.match(rf"((?:{_QUOTED}|[^=])*+)=?(.*)", text, re.DOTALL)):
        key, value = (part.strip() for part in match.groups())
    if not key or not value:
        raise InputError(f"{label(key or text)}: a setting reads table.key=value, as in mesh.degree=4")
    return key, _value(value)


def _value(text: str, depth: int = 0) -> Any:
    try:
        parsed = parse_toml(f"value = {text}")
    except ValueError:
        # A shell turns ["umin","umax"] into [umin,umax].
        if text.startswith("[") and text.endswith("]") and depth < MAX_DEPTH:
            return [_value(item.strip(), depth + 1) for item in split_at_commas(text[1:-1]).items]
        return text
    return parsed["value"] if len(parsed) == 1 else text


def with_settings(tables: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """A copy of the tables with the settings applied. The value None removes a key."""
    result = {name: _copy(table, label(name)) for name, table in tables.items() if table is not None}
    if isinstance(settings, str):
        pairs = [parse_setting(settings)]
    elif isinstance(settings, Mapping):
        pairs = list(settings.items())
    else:
        pairs = [parse_setting(text) for text in settings]
    # Dropped first, so that two settings that contradict each other are still refused.
    for key, value in pairs:
        if key in _SPANS and value is not None and isinstance(result.get("mesh"), dict):
            _drop_spans(result["mesh"])
        if value is not None:
            _drop_rivals(result, str(key))
    for key, value in pairs:
        _set(result, key, value)
    return result


def _drop_rivals(tables: dict[str, Any], key: str) -> None:
    """Remove the keys that the setting of `key` replaces, as a permittivity replaces beta."""
    parent, _, name = key.rpartition(".")
    entries: Any = tables
    for part in parent.split("."):
        if isinstance(entries, list):
            entries = {str(number): entry for number, entry in enumerate(entries, 1)}
        if isinstance(entries, dict) and (part in entries or not part.isdigit()):  # a lone table needs no list
            entries = entries.get(part)
    if isinstance(entries, dict):
        for rival in {word for group in _RIVALS if name in group for word in group} - {name}:
            entries.pop(rival, None)


def _drop_spans(mesh: dict[str, Any]) -> None:
    """Also the breaks in mesh.axes, or refining an exact mesh would change nothing."""
    for key in _SPANS:
        mesh.pop(key.removeprefix("mesh."), None)
    for entry in as_list(mesh.get("axes")):
        if not isinstance(entry, dict):
            continue
        breaks = entry.pop("breaks", None)
        if breaks and isinstance(entry.get("regularity"), list):  # which has one number for each of them
            del entry["regularity"]


def _key_parts(key: str) -> list[str]:
    """A part may be quoted, as a plane must be, or may be a place in a list, from 1."""
    pieces = re.findall(rf"\.({_QUOTED}|[^.]*)", f".{key}")
    parts = [piece[1:-1] if re.fullmatch(_QUOTED, piece) else piece for piece in pieces]
    if not all(parts) or len(parts) > MAX_DEPTH or ".".join(pieces) != str(key):
        raise InputError(f"{label(key)}: expected a dotted key such as mesh.degree")
    return parts


def _set(tables: dict[str, Any], key: str, value: Any) -> None:
    """Set a dotted key, or for None remove it. The tables on the way to it are made as needed."""
    parts = _key_parts(key)
    holder: Any = tables
    for depth, part in enumerate(parts):
        parent = ".".join(parts[:depth])
        last = depth == len(parts) - 1
        place: Any = part
        if isinstance(holder, list):
            place = _place(holder, part, f"{label(key)}: {parent}")
        elif not isinstance(holder, dict):
            raise InputError(f"{label(key)}: {parent} is not a table")
        elif not last and ".".join(parts[: depth + 1]) in _LISTS_OF_TABLES:
            entries = holder.setdefault(part, [])
            if isinstance(entries, dict) and parts[depth + 1].isdigit():
                holder[part] = [entries]
        elif not last:
            holder.setdefault(part, {})
        if not last:
            holder = holder[place]
        elif value is not None:
            holder[place] = _copy(value, key)
        elif isinstance(holder, list) or place in holder:
            del holder[place]


def _place(entries: list[Any], part: str, subject: str) -> int:
    """The number after the last adds a table to a list of them."""
    most = len(entries)
    if all(isinstance(entry, dict) for entry in entries):
        most += 1
    if not re.fullmatch("[0-9]{1,9}", part) or not 1 <= int(part) <= most:
        raise InputError(f"{subject} is a list of {len(entries)}, so a number from 1 must follow it, at most {most}")
    if int(part) > len(entries):
        entries.append({})
    return int(part) - 1


def _copy(value: Any, key: str, depth: int = 0) -> Any:
    """Containers become fresh dicts and lists, and NumPy's values become Python's. Other objects are shared."""
    if depth > MAX_DEPTH:
        raise InputError(f"{key}: nested more than {MAX_DEPTH} levels deep: {brief(value)}")
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, Mapping):
        return {name: _copy(item, f"{key}.{label(name)}", depth + 1) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return [_copy(item, key, depth + 1) for item in value]
    return value
