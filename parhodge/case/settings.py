"""Settings that override a case, as `--set mesh.degree=4` does."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from parhodge.case.keys import label
from parhodge.case.reader import parse_toml
from parhodge.errors import InputError
from parhodge.formulas.messages import brief

MAX_DEPTH = 8

Settings = Sequence[str] | Mapping[str, Any]

_REPLACES = {"mesh.elements": "breaks", "mesh.breaks": "elements"}


def parse_setting(text: str) -> tuple[str, Any]:
    """The dotted key and the value of `table.key=value`. The value is TOML, or else a bare string."""
    key, _, value = (part.strip() for part in text.partition("=")) if isinstance(text, str) else ("", "", "")
    if not key or not value:
        raise InputError(f"{label(key or text)}: a setting reads table.key=value, as in mesh.degree=4")
    return key, _value(value)


def _value(text: str, depth: int = 0) -> Any:
    try:
        parsed = parse_toml(f"value = {text}")
    except ValueError:
        # A shell turns ["umin","umax"] into [umin,umax].
        if text.startswith("[") and text.endswith("]") and depth < MAX_DEPTH:
            return [_value(item.strip(), depth + 1) for item in _items(text[1:-1])]
        return text
    return parsed["value"] if len(parsed) == 1 else text


def _items(text: str) -> list[str]:
    """Split at the commas that lie outside all brackets."""
    items, level = [""], 0
    for character in text:
        level += (character in "([") - (character in ")]")
        if character == "," and level == 0:
            items.append("")
        else:
            items[-1] += character
    return items


def with_settings(tables: Mapping[str, Any], settings: Settings) -> dict[str, Any]:
    """A copy of the tables with the settings applied. The value None removes a key."""
    result = {name: _copy(table, label(name)) for name, table in tables.items() if table is not None}
    if isinstance(settings, Mapping):
        pairs = list(settings.items())
    else:
        pairs = [parse_setting(text) for text in ([settings] if isinstance(settings, str) else settings)]
    # Dropped first, so that two settings that contradict each other are still refused.
    for key, value in pairs:
        if key in _REPLACES and value is not None and isinstance(result.get("mesh"), dict):
            result["mesh"].pop(_REPLACES[key], None)
    for key, value in pairs:
        *parents, last = parts = str(key).split(".")
        if not all(parts) or len(parts) > MAX_DEPTH:
            raise InputError(f"{label(key)}: expected a dotted key such as mesh.degree")
        table = result
        for depth, parent in enumerate(parents, 1):
            table = table.setdefault(parent, {})
            if not isinstance(table, dict):
                raise InputError(f"{label(key)}: {'.'.join(parents[:depth])} is not a table")
        if value is None:
            table.pop(last, None)
        else:
            table[last] = _copy(value, key)
    return result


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
