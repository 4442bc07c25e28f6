"""mesh.polar: a cylinder or a cavity as its revolved section, in place of a swept disk."""

from collections.abc import Mapping
from dataclasses import replace

from parhodge.base.errors import InputError
from parhodge.case.solids_source import SolidsSource
from parhodge.case.source import GeometrySource
from parhodge.case.table import Table
from parhodge.geometry.maps.section import DISK_FACES


def read_polar(tables: Mapping[str, Table], source: GeometrySource) -> GeometrySource:
    """The source with the polar map, if the case wants that, and else as it is.

    The disk's map is singular along four lines of the wall, which slows the convergence of high degrees. So a case
    that asks for an accuracy gets the polar map, unless it speaks of the disk's own faces or directions.
    """
    mesh = tables["mesh"]
    if "polar" in mesh:
        polar = mesh.flag("polar", False)
        if polar and source.centre is None and not isinstance(source, SolidsSource):
            mesh.refuse("polar", "applies to a cylinder or an elliptical_cavity")
    else:
        polar = "accuracy" in tables["problem"] and not _speaks_of_the_disk(tables)
    if isinstance(source, SolidsSource):
        wish = polar if polar or "polar" in mesh else None
        wishes = source.wishes._replace(polar=wish, accuracy=_accuracy(tables["problem"]))
        return replace(source, wishes=wishes, must_be_polar=polar and "polar" in mesh)
    if polar and source.swept:
        return replace(source, build_patches=None, swept=False)
    return source


def _accuracy(problem: Table) -> float | None:
    """A faulty one is refused later, with the rest of its table."""
    try:
        return Table(problem.name, problem.given).optional_positive("accuracy")
    except InputError:
        return None


def _speaks_of_the_disk(tables: Mapping[str, Table]) -> bool:
    mesh = tables["mesh"]
    is_by_direction = "axes" in mesh or any(isinstance(value, list) for value in mesh.given.values())
    wall_names = str([tables["boundary"].given, tables["symmetry"].given, tables["cavity"].given.get("walls")])
    return is_by_direction or any(face in wall_names.lower() for face in DISK_FACES)
