"""The text of a tuned case. No MPI here."""

from collections.abc import Mapping
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from parhodge.base.errors import ParhodgeError
from parhodge.base.textfiles import read_text
from parhodge.case import Case, to_toml
from parhodge.case.reader import MAX_BYTES, parse_toml, standard_toml
from parhodge.case.settings import with_settings
from parhodge.case.table import Table


def require_tomlkit() -> None:
    """Refuse before the first solve what would fail after the last."""
    if find_spec("tomlkit") is None:
        raise ParhodgeError("tomlkit is not installed; pip and conda call it tomlkit, and Debian python3-tomlkit")


def tuned_text(path: Path | None, case: Case, changes: Mapping[str, Any], output: Path) -> str:
    """The case with the changes. If it came from the file at `path`, it keeps that file's comments and layout."""
    import tomlkit
    from tomlkit.exceptions import TOMLKitError

    wanted = with_settings(case.given, changes)
    if output.absolute().parent != case.folder:
        _make_paths_absolute(wanted["geometry"], case.folder)
    if path is None:
        return to_toml(wanted)
    # The values matter more than the comments: the file may have gone, or have a layout that tomlkit cannot edit.
    with suppress(ValueError, TOMLKitError):
        text = read_text(path, "case", MAX_BYTES)
        document = tomlkit.parse(standard_toml(text))
        _update(document, parse_toml(text), wanted)
        if parse_toml(changed := tomlkit.dumps(document)) == wanted:
            return changed
    return to_toml(wanted)


def _make_paths_absolute(node: Any, folder: Path) -> None:
    """At any depth of [geometry]: the files of patches, of solids and of points."""
    for key, value in enumerate(node) if isinstance(node, list) else node.items():
        if isinstance(value, dict | list):
            _make_paths_absolute(value, folder)
        elif key in ("file", "through"):
            node[key] = str(Table("geometry", {key: value}).path(key, folder))


def _update(node: Any, old: Any, new: Any) -> None:
    """Turn a table or a list of the document from `old` into `new`, and touch only what differs."""
    if isinstance(old, list):
        old = dict(enumerate(old))
        new = dict(enumerate(new))
    for key in old.keys() - new.keys():
        del node[key]
    for key, value in new.items():
        if key in old and _same_form(old[key], value):
            _update(node[key], old[key], value)
        elif key not in old or old[key] != value:
            node[key] = value


def _same_form(old: Any, new: Any) -> bool:
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new)
    return isinstance(old, dict) and isinstance(new, dict)
