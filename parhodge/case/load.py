"""From a file or a mapping to a checked case."""

import os
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

from parhodge.base.errors import InputError
from parhodge.base.formulas.messages import brief
from parhodge.case.axisymmetry import section_material
from parhodge.case.boundary import read_walls
from parhodge.case.cavity import read_cavity
from parhodge.case.conversion import in_own_units
from parhodge.case.geometry import read_geometry_table
from parhodge.case.keys import KEYS, check_names
from parhodge.case.materials import Materials
from parhodge.case.mesh import read_mesh
from parhodge.case.model import Case
from parhodge.case.polar import read_polar
from parhodge.case.problem import check_source_data, read_problem, read_transient
from parhodge.case.quantities import read_unit
from parhodge.case.reader import read_tables
from parhodge.case.reports import read_output, read_probes
from parhodge.case.section import read_orders, read_section, require_same_patches
from parhodge.case.settings import Settings, with_settings
from parhodge.case.solver import read_solver
from parhodge.case.table import Table
from parhodge.geometry.domain.body import Body


def load_case(source: str | os.PathLike[str] | Mapping[str, Any] | Case, settings: Settings = ()) -> Case:
    """Check a case and fill in its defaults.

    `settings` override it: strings such as "mesh.degree=4", or a mapping from dotted keys to values.
    Relative paths start at the case file's folder, or for a mapping at the working directory.
    """
    if isinstance(source, Case):
        return _build(with_settings(source.given, settings), source.folder) if settings else source
    if isinstance(source, Mapping):
        return _build(with_settings(source, settings), Path.cwd())
    if isinstance(source, str | os.PathLike):
        return _build(with_settings(read_tables(source), settings), Path(source).absolute().parent)
    raise InputError(f"case: expected the path of a case file or a mapping of tables, got {brief(source)}")


def _build(given: dict[str, Any], folder: Path) -> Case:
    check_names(given)  # first, so that a misspelt key is reported as that and not as a missing one
    converted = in_own_units(given)
    tables = {name: Table(name, converted.get(name, {})) for name in KEYS if name != "materials"}
    warnings: list[str] = []
    source = read_geometry_table(tables["geometry"], folder, converted.get("boundary"))
    source, n = read_polar(tables, source), source.dimension
    section = read_section(tables["problem"], source)
    materials = Materials(converted.get("materials"), (section or source).patch_set)
    metres = read_unit(tables["geometry"])
    problem = read_problem(tables["problem"], materials, n, metres, warnings)
    is_cavity = metres is not None and problem.form == 1
    walls = read_walls(tables, is_cavity, source, section, problem, metres, warnings)
    domain, boundary = walls.domain, walls.boundary
    figures = read_cavity(tables["cavity"], source, materials, is_cavity, walls, warnings)
    body = None
    if section is not None:
        require_same_patches(materials, section)
        body = Body(read_orders(tables["problem"]), section.centre, walls.on_axis, problem.gamma, problem.beta)
        gamma, beta, loss = (
            material and section_material(material, domain.patches, section.centre)
            for material in (problem.gamma, problem.beta, figures.loss_tangent)
        )
        assert gamma is not None and beta is not None
        problem, figures = replace(problem, gamma=gamma, beta=beta), replace(figures, loss_tangent=loss)
    mesh = read_mesh(tables["mesh"], domain, warnings, elements=8 if problem.accuracy is None else 1)
    solver = read_solver(tables["solver"], problem.kind)
    if problem.accuracy is not None:  # the stages choose these, and a default would pass for a constraint
        for table, keys in ((tables["mesh"], KEYS["mesh"]), (tables["solver"], ["tolerance"])):
            table.resolved = {key: value for key, value in table.resolved.items() if key in table or key not in keys}
    check_source_data(tables["problem"], problem, boundary, n)
    resolved: dict[str, Any] = {name: table.resolved for name, table in tables.items()}
    resolved["materials"] = [table.resolved for table in materials.tables]
    return Case(
        domain=domain,
        metres_per_unit=metres,
        mesh=mesh,
        problem=problem,
        transient=read_transient(tables["problem"], problem, n, folder) if problem.kind == "transient" else None,
        boundary=boundary,
        solver=solver,
        cavity=figures,
        probes=read_probes(tables["probes"], n),
        output=read_output(tables["output"], problem.kind, n),
        resolved={name: resolved[name] for name in KEYS if resolved[name]},
        warnings=(*source.warnings, *domain.warnings, *warnings),
        inputs=source.files,
        given=given,
        folder=folder,
        centre=source.centre if problem.kind == "eigen" else None,
        body=body,
        symmetry=walls.symmetry,
    )
