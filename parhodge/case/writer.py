"""From a resolved case back to TOML."""

import re
from collections.abc import Mapping
from typing import Any

_ESCAPES = {code: f"\\u{code:04x}" for code in (*range(32), 127)} | {ord('"'): '\\"', ord("\\"): "\\\\"}


def to_toml(resolved: Mapping[str, Any]) -> str:
    """The text of a case file that gives these resolved tables again."""
    return "\n".join(section for name, table in resolved.items() for section in _sections(_key(name), table))


def _sections(name: str, table: Mapping[str, Any] | list[Mapping[str, Any]]) -> list[str]:
    if isinstance(table, list):
        return [f"[[{name}]]\n" + "".join(_line(key, value) for key, value in entry.items()) for entry in table]
    lines = [_line(key, value) for key, value in table.items() if not isinstance(value, Mapping)]
    sections = []
    if lines:
        sections.append(f"[{name}]\n" + "".join(lines))
    for key, value in table.items():
        if isinstance(value, Mapping):
            sections += _sections(f"{name}.{_key(key)}", value)
    return sections


def _line(key: str, value: Any) -> str:
    if isinstance(value, list) and len(value) > 1 and all(isinstance(item, Mapping) for item in value):
        return f"{_key(key)} = [\n" + "".join(f"    {_value(item)},\n" for item in value) + "]\n"
    return f"{_key(key)} = {_value(value)}\n"


def _key(key: str) -> str:
    return key if re.fullmatch(r"[A-Za-z0-9_-]+", key) else _value(key)


def _value(value: Any) -> str:
    if isinstance(value, str):
        return f'"{value.translate(_ESCAPES)}"'
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(map(_value, value)) + "]"
    return str(value).lower()
