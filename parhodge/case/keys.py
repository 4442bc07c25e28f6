"""The tables and keys of a case, and the refusal of all others."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case.hints import hint, home

LONGEST_LABEL = 60
"""A longer name would crowd the cause out of a message."""

CELL_KEYS = ("equator_axes", "iris_axes", "iris_radius", "equator_radius", "half_length")
SHAPE_KEYS = {
    "box": ("size",),
    "wavy_box": ("dimension", "amplitude"),
    "sector": ("radii", "angle", "height"),
    "disk": ("radius",),
    "cylinder": ("radius", "height"),
    "sphere": ("radius",),
    "elliptical_cavity": ("cells", *CELL_KEYS, "ends"),
}
PATCH_SOURCES = ("shape", "file", "map", "nurbs")
GEOMETRY_SOURCES = (*PATCH_SOURCES, "patches", "outline", "solids")
OUTLINE_KEYS = ("holes", "regions", "revolve", "height")

SPELLINGS = {
    "beta": ("beta", "permittivity", "epsilon"),
    "gamma": ("gamma", "permeability", "mu"),
    "natural": ("natural", "magnetic"),
    "essential": ("essential", "electric"),
}
"""The keys that give one and the same thing. A table may have one of each group."""
COEFFICIENT_KEYS = (*SPELLINGS["beta"], *SPELLINGS["gamma"])
MATERIAL_KEYS = (*COEFFICIENT_KEYS, "loss_tangent")
LOSS_KEYS = ("conductivity", "surface_resistance", "walls", "loss_tangent")
SCALE_KEYS = ("gradient", "voltage", "power")
"""Each sets the amplitude at which fields are shown."""

GOAL_KEYS = ("vary", "maximise", "maximize", "minimise", "minimize", "hold", "mode", "max_solves")
HOLD_KEYS = ("value", "tolerance", "band")
"""Those of a condition in optimise.hold that is given as a table."""

COMMON_PROBLEM_KEYS = ("kind", "form", "hodge", *COEFFICIENT_KEYS)


def _union(groups: Iterable[Sequence[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(key for keys in groups for key in keys))


PATCH_KEYS = (*PATCH_SOURCES, "origin", *_union(SHAPE_KEYS.values()))
"""Those of an entry of geometry.patches."""
MATERIAL_ENTRY_KEYS = ("patches", "region", *MATERIAL_KEYS)
PORT_KEYS = ("wall", "at", "modes", "shift")
TABLE_LISTS = ("materials", "ports")
"""A case has any number of each of these tables."""


def case_keys(kinds_keys: Iterable[Sequence[str]]) -> dict[str, tuple[str, ...]]:
    """The keys of each table, given those that each kind of problem adds to [problem]."""
    return {
        "parameters": (),
        "geometry": (
            *GEOMETRY_SOURCES,
            "unit",
            "origin",
            "scale",
            "bodies",
            "inside",
            *_union([*SHAPE_KEYS.values(), OUTLINE_KEYS]),
        ),
        "mesh": (
            "degree",
            "elements",
            "size",
            "breaks",
            "regularity",
            "interfaces",
            "axes",
            "quadrature",
            "polar",
            "split",
        ),
        "problem": (*COMMON_PROBLEM_KEYS, *_union(kinds_keys)),
        "materials": MATERIAL_ENTRY_KEYS,
        "boundary": (*SPELLINGS["natural"], *SPELLINGS["essential"], "periodic", "phase", "values"),
        "ports": PORT_KEYS,
        "symmetry": ("electric", "magnetic"),
        "solver": ("operator", "preconditioner", "equation", "tolerance", "max_iterations"),
        "cavity": (*LOSS_KEYS, "axis", "velocity", "offset", "active_length", *SCALE_KEYS),
        "probes": ("points", "lines"),
        "output": ("xdmf", "samples", "snapshots"),
        "optimise": GOAL_KEYS,
        "optimize": GOAL_KEYS,
    }


def check_names(tables: Mapping[Any, Any], known: Mapping[str, Sequence[str]]) -> None:
    """Refuse the first table or key that is not among the `known` keys of each table."""
    for name, table in tables.items():
        parameters = tables.get("parameters")
        if name not in known and isinstance(parameters, Mapping) and name in parameters:
            raise InputError(f"{label(name)}: a setting reaches this parameter as parameters.{label(name)}")
        if name not in known:
            raise InputError(
                f"{label(name)}: {_why_no_table(str(name), table, known)}the tables are {', '.join(known)}"
            )
        if name in TABLE_LISTS:
            continue  # a list of tables, each checked as it is read
        if not isinstance(table, Mapping):
            raise InputError(f"{name}: expected one table, [{name}], got {brief(table)}")
        if name == "parameters":
            continue  # its keys are the user's own
        for key in table:
            if key not in known[name]:
                advice = hint(name, str(key), known[name], known)
                raise InputError(
                    f"{name}.{label(key)}: unknown key; {advice}the keys of [{name}] are {', '.join(known[name])}"
                )


def _why_no_table(name: str, value: Any, known: Mapping[str, Sequence[str]]) -> str:
    if not isinstance(value, Mapping) and (place := home(name, known)):
        return f"this key belongs in {place}; "
    return f"unknown table; {suggestion(name, known)}"


def check_entry_names(name: str, entry: Mapping[Any, Any], keys: Sequence[str]) -> None:
    """As `check_names`, for one of a list of tables."""
    for key in entry:
        if key not in keys:
            advice = hint(name.split(".")[0], str(key), keys, {})
            raise InputError(f"{name}.{label(key)}: unknown key; {advice}the keys here are {', '.join(keys)}")


def label(name: Any) -> str:
    """A name as typed, unless it would garble a message."""
    is_fit = isinstance(name, str) and name.isprintable() and 0 < len(name) <= LONGEST_LABEL
    return name if is_fit else brief(name)
