"""From the `--vary` options to the settings of each run."""

from collections.abc import Mapping, Sequence
from itertools import product
from math import prod
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case import parse_setting
from parhodge.case.commas import split_at_commas
from parhodge.case.keys import label

MAX_RUNS = 10_000
"""All the cases of a study are loaded before its first run."""


def combinations(varied: Sequence[str], fixed: Sequence[str] = ()) -> list[dict[str, Any]]:
    """Every combination of the values of options such as "mesh.degree=2,3". The last option changes fastest."""
    fixed_keys = {parse_setting(text)[0] for text in fixed}
    sweeps: dict[str, list[Any]] = {}
    for option in varied:
        key, values = _sweep(option)
        if key in sweeps:
            raise InputError(f"{label(key)}: it is varied twice; list all its values in one --vary")
        if key in fixed_keys:
            raise InputError(f"{label(key)}: it is both varied and fixed; drop the --vary or the --set")
        sweeps[key] = values
    if (count := prod(map(len, sweeps.values()))) > MAX_RUNS:
        raise InputError(f"--vary: these values make {count:,} runs, and a study may have {MAX_RUNS:,}")
    return [dict(zip(sweeps, values)) for values in product(*sweeps.values())]


def with_fixed(settings: Mapping[str, Any], fixed: Sequence[str]) -> dict[str, Any]:
    """All that overrides the case file in one run."""
    return dict(map(parse_setting, fixed)) | dict(settings)


def _sweep(option: str) -> tuple[str, list[Any]]:
    key, _, listed = (part.strip() for part in option.partition("="))
    if not key or not listed:
        raise InputError(f"--vary: expected table.key=values, as in mesh.elements=4,8,16; got {brief(option)}")
    texts, brackets_match = split_at_commas(listed)
    if not brackets_match:
        raise InputError(f"{label(key)}: the brackets in --vary do not match: {brief(listed)}")
    values: list[Any] = []
    for text in texts:
        if not text.strip():
            raise InputError(f"{label(key)}: --vary has an empty value in {brief(listed)}")
        if (value := parse_setting(f"{key}={text}")[1]) in values:
            raise InputError(f"{label(key)}: --vary lists {brief(value)} twice")
        values.append(value)
    return key, values
