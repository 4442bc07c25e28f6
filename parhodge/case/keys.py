"""The tables and keys of a case, and the refusal of all others."""

from collections.abc import Mapping, Sequence
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case.hints import hint, home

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
GEOMETRY_SOURCES = (*PATCH_SOURCES, "patches", "outline")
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

COMMON_PROBLEM_KEYS = ("kind", "form", "hodge", *COEFFICIENT_KEYS)
INITIAL_KEYS = ("initial", "initial_b", "initial_result")
KIND_KEYS = {
    "source": ("source", "exact", "load", "accuracy"),
    "eigen": ("modes", "target", "frequency", "band", "azimuthal", "accuracy"),
    "transient": ("end_time", "time_step", "time_order", *INITIAL_KEYS, "initial_mode", "current", "exact"),
}


def _union(groups: Mapping[str, Sequence[str]]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(key for keys in groups.values() for key in keys))


PATCH_KEYS = (*PATCH_SOURCES, "origin", *_union(SHAPE_KEYS))
KEYS: dict[str, tuple[str, ...]] = {
    "geometry": (*GEOMETRY_SOURCES, "unit", "origin", *_union(SHAPE_KEYS | {"outline": OUTLINE_KEYS})),
    "mesh": ("degree", "elements", "size", "breaks", "regularity", "interfaces", "axes", "quadrature", "polar"),
    "problem": (*COMMON_PROBLEM_KEYS, *_union(KIND_KEYS)),
    "materials": ("patches", "region", *MATERIAL_KEYS),
    "boundary": (*SPELLINGS["natural"], *SPELLINGS["essential"], "periodic", "phase", "values"),
    "symmetry": ("electric", "magnetic"),
    "solver": ("operator", "preconditioner", "equation", "tolerance", "max_iterations"),
    "cavity": (*LOSS_KEYS, "axis", "velocity", "offset", "active_length", *SCALE_KEYS),
    "probes": ("points", "lines"),
    "output": ("xdmf", "samples", "snapshots"),
}


def check_names(tables: Mapping[Any, Any]) -> None:
    """Refuse the first unknown table or key."""
    for name, table in tables.items():
        if name not in KEYS:
            place = None if isinstance(table, Mapping) else home(str(name), KEYS)
            cause = f"this key belongs in {place}" if place else "unknown table"
            close = "" if place else suggestion(str(name), KEYS)
            raise InputError(f"{label(name)}: {cause}; {close}the tables are {', '.join(KEYS)}")
        if name == "materials":
            continue  # a list of tables, each checked as it is read
        if not isinstance(table, Mapping):
            raise InputError(f"{name}: expected one table, [{name}], got {brief(table)}")
        for key in table:
            if key not in KEYS[name]:
                advice = hint(name, str(key), KEYS[name], KEYS)
                raise InputError(
                    f"{name}.{label(key)}: unknown key; {advice}the keys of [{name}] are {', '.join(KEYS[name])}"
                )


def check_entry_names(name: str, entry: Mapping[Any, Any], keys: Sequence[str]) -> None:
    """As `check_names`, for one of a list of tables."""
    for key in entry:
        if key not in keys:
            advice = hint(name.split(".")[0], str(key), keys, {})
            raise InputError(f"{name}.{label(key)}: unknown key; {advice}the keys here are {', '.join(keys)}")


def label(name: Any) -> str:
    """A name as typed, unless it would garble a message."""
    return name if isinstance(name, str) and name.isprintable() and 0 < len(name) <= 60 else brief(name)
