"""What Gmsh's process can be asked about solids. A job takes the solids anew, since the process may have ended."""

import os
import pickle
import re
from collections.abc import Sequence

import gmsh

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.cutters.cad.mesher.meshing import general_cut
from parhodge.geometry.cutters.cad.mesher.model import Model, build_model
from parhodge.geometry.cutters.cad.mesher.moving import moved_cut
from parhodge.geometry.cutters.cad.mesher.slicing import layered_profiles, revolved_profiles
from parhodge.geometry.cutters.cad.profiles import Profiles
from parhodge.geometry.cutters.cad.tetrahedra import TetrahedralCut
from parhodge.geometry.cutters.solid_model import CadFile, Solid, Wishes

gmsh.option.setNumber("General.AbortOnError", 2)  # raise
gmsh.option.setNumber("Geometry.OCCUnionUnify", 0)  # two faces in one plane may have different names

_built: dict[bytes, Model] = {}
"""The model that Gmsh holds, by what it was built from."""


def _model(solids: Sequence[Solid], wishes: Wishes) -> Model:
    """Build the model, unless Gmsh holds it still."""
    paths = [solid.shape.path for solid in solids if isinstance(solid.shape, CadFile)]
    stamps = [os.stat(path).st_ctime_ns for path in paths if os.path.exists(path)]
    source = pickle.dumps((solids, wishes, stamps))
    if source not in _built:
        _built.clear()
        _built[source] = build_model(solids, wishes)
    return _built[source]


def kernel() -> str:
    """The name and the version of the CAD kernel, or "" if Gmsh was built without it."""
    facts = gmsh.option.getString("General.BuildInfo")
    version = re.search(r"OCC version\s*:\s*([0-9.]+)", facts)
    return f"OpenCASCADE {version[1]}" if version else ""


def remarks(solids: Sequence[Solid], wishes: Wishes) -> tuple[list[str], list[Diagnostic]]:
    """Lines about the files that were read, and warnings."""
    model = _model(solids, wishes)
    return model.notes, model.diagnostics


def profiles(solids: Sequence[Solid], wishes: Wishes, revolved: bool, tolerance: float) -> Profiles | None:
    """The outlines of a body of revolution or of layers, if the model is one to a share of its size."""
    find = revolved_profiles if revolved else layered_profiles
    return find(_model(solids, wishes), tolerance)


def names_at(solids: Sequence[Solid], wishes: Wishes, points: Array) -> list[frozenset[str] | None]:
    """For each point in the case's unit the names of a face that it lies on, or None."""
    model = _model(solids, wishes)
    return [model.face_names.get(tag) for tag in model.faces_at(model.factor * points)]


def moved(solids: Sequence[Solid], wishes: Wishes, kept: TetrahedralCut, last: Array) -> TetrahedralCut | None:
    """An earlier general cut on these solids, if it suits them. `last` are the points that it was last moved to."""
    return moved_cut(_model(solids, wishes), wishes.periods, kept, last)


def tetrahedra(solids: Sequence[Solid], wishes: Wishes) -> TetrahedralCut:
    """The general cut."""
    model = _model(solids, wishes)
    _built.clear()  # Gmsh keeps what meshing tells it
    return general_cut(model, wishes)
