"""The entries of geometry.patches and geometry.solids, which take the keys of [geometry] itself."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from parhodge.base.errors import InputError
from parhodge.case.table import Table


@contextmanager
def refusals_naming(entry: Table) -> Iterator[None]:
    """Shapes know only the keys of [geometry] itself. Within the block, their refusals get those of the entry."""
    try:
        yield
    except InputError as error:
        if error.diagnostic is None:
            raise
        keys = error.diagnostic.key.split(", ")  # two keys may share the blame
        key = ", ".join(key_within(entry, key) for key in keys)
        raise InputError(replace(error.diagnostic, key=key)) from None


def key_within(entry: Table, key: str) -> str:
    """geometry.radius becomes geometry.patches.2.radius. A key that names the entry already stays."""
    if key.startswith(entry.name):
        return key
    return entry.name + key.removeprefix("geometry")
