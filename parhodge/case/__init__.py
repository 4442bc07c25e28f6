"""Case files: reading, checking, and filling in defaults. Every refusal is an InputError that starts with the key.

A case is loaded in three steps, which `workflows.loading` takes. `description.describe` parses it, `Description.build`
makes its patches on one rank, and `binding.bind` reads the other tables against those on every rank.
"""

from parhodge.case.exact_mesh import mesh_keys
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
    "mesh_keys",
    "parse_setting",
    "read_tables",
    "to_toml",
]
