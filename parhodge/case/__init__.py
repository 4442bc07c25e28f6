"""Case files: reading, checking, and filling in defaults. Every refusal is an InputError that starts with the key."""

from parhodge.case.exact_mesh import mesh_keys
from parhodge.case.load import load_case
from parhodge.case.model import (
    AxisMesh,
    Boundary,
    Case,
    Cavity,
    Mesh,
    Output,
    Probes,
    Problem,
    Selection,
    Solver,
    Transient,
)
from parhodge.case.reader import read_tables
from parhodge.case.settings import parse_setting
from parhodge.case.writer import to_toml

__all__ = [
    "AxisMesh",
    "Boundary",
    "Case",
    "Cavity",
    "Mesh",
    "Output",
    "Probes",
    "Problem",
    "Selection",
    "Solver",
    "Transient",
    "load_case",
    "mesh_keys",
    "parse_setting",
    "read_tables",
    "to_toml",
]
