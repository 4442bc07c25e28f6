"""mesh.polar: a cylinder or a cavity as its revolved section, in place of a swept disk."""

import re
from collections.abc import Mapping
from dataclasses import replace

from parhodge.case.source import GeometrySource
from parhodge.case.table import Table
from parhodge.geometry.maps.section import revolve


def read_polar(tables: Mapping[str, Table], source: GeometrySource) -> GeometrySource:
    """The disk's map is singular along four lines of the wall, which slows the convergence of high degrees.

    So a case that asks for an accuracy gets the polar map, unless it speaks of the disk's own faces or directions.
    """
    mesh = tables["mesh"]
    if "polar" in mesh:
        polar = mesh.flag("polar", False)
        if polar and source.centre is None:
            mesh.refuse("polar", "applies to a cylinder or an elliptical_cavity")
    else:
        names = str([tables["boundary"].given, tables["symmetry"].given, tables["cavity"].given.get("walls")])
        by_direction = "axes" in mesh or any(isinstance(value, list) for value in mesh.given.values())
        polar = "accuracy" in tables["problem"] and not by_direction and not re.search("[uv]m(in|ax)", names.lower())
    if not polar or not source.swept or (section := source.section) is None:
        return source
    return replace(source, build_patches=lambda: revolve(section), swept=False)
