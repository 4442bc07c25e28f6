"""The last step of loading: a description and its built geometry become a checked case."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from parhodge.case.axisymmetry import section_material
from parhodge.case.boundary import read_walls
from parhodge.case.cavity import read_cavity
from parhodge.case.description import Description
from parhodge.case.materials import Materials
from parhodge.case.mesh import DEFAULT_ELEMENTS, read_mesh
from parhodge.case.model import Case, Cavity, Problem
from parhodge.case.parameters.goals import read_goals
from parhodge.case.parameters.sensitivities import read_sensitivities
from parhodge.case.problem import read_problem
from parhodge.case.quantities import read_unit
from parhodge.case.reports import read_output, read_probes
from parhodge.case.section import read_orders, require_same_patches
from parhodge.case.solver import read_solver
from parhodge.case.source import BuiltGeometry
from parhodge.case.table import Table
from parhodge.geometry.domain import Patches
from parhodge.geometry.domain.body import Body, Centre


def bind(description: Description, geometry: BuiltGeometry) -> Case:
    """Glue the patches, read the other tables against them, and fill in the defaults. It does not communicate."""
    tables = description.tables
    source = description.geometry
    n = geometry.dimension
    warnings = list(description.diagnostics)

    materials = Materials(description.materials, geometry.patch_set)
    metres = read_unit(tables["geometry"])
    kind = description.kinds.choose(tables["problem"])
    problem = read_problem(tables["problem"], kind, materials, n, metres, warnings)
    problem = replace(problem, sensitivities=read_sensitivities(tables["problem"], description.parameters))
    is_cavity = metres is not None and problem.form == 1
    walls = read_walls(tables, kind, is_cavity, geometry, source.sound, problem, metres, warnings, description.ports)
    cavity = read_cavity(tables["cavity"], geometry, geometry.axis, materials, is_cavity, walls, warnings)
    domain = walls.domain

    body = None
    if (section := geometry.solved_section) is not None:
        require_same_patches(materials, section)
        body = Body(read_orders(tables["problem"]), section.centre, walls.on_axis, problem.gamma, problem.beta)
        problem, cavity = _on_section(problem, cavity, domain.patches, section.centre)

    has_stages = problem.accuracy is not None
    default_elements = 1 if has_stages else DEFAULT_ELEMENTS
    mesh = read_mesh(tables["mesh"], domain, warnings, default_elements)
    solver = read_solver(tables["solver"], kind)
    if has_stages:  # they choose these, and a default would pass for a constraint
        _forget_defaults(tables["mesh"], description.kinds.keys["mesh"])
        _forget_defaults(tables["solver"], ["tolerance"])

    kind_settings = kind.keys.read_settings(tables["problem"], problem, walls.boundary, n, description.folder)
    probes = read_probes(tables["probes"], n)
    output = read_output(tables["output"], kind, n)
    goals = read_goals(tables, description.parameters, metres)
    has_orders = "azimuthal" in kind.keys.problem_keys
    return Case(
        domain=domain,
        metres_per_unit=metres,
        mesh=mesh,
        problem=problem,
        kind_settings=kind_settings,
        boundary=walls.boundary,
        solver=solver,
        cavity=cavity,
        probes=probes,
        output=output,
        resolved=_resolved(description, materials),
        diagnostics=(*geometry.diagnostics, *domain.diagnostics, *warnings),
        geometry=geometry,
        inputs=source.files,
        given=description.given,
        folder=description.folder,
        centre=geometry.centre if has_orders else None,
        body=body,
        symmetry=walls.symmetry,
        parameters=description.parameters,
        goals=goals,
    )


def _on_section(problem: Problem, cavity: Cavity, patches: Patches, centre: Centre) -> tuple[Problem, Cavity]:
    """The same, with their materials as functions of (z, r)."""
    gamma = section_material(problem.gamma, patches, centre)
    beta = section_material(problem.beta, patches, centre)
    if cavity.loss_tangent is not None:
        cavity = replace(cavity, loss_tangent=section_material(cavity.loss_tangent, patches, centre))
    return replace(problem, gamma=gamma, beta=beta), cavity


def _forget_defaults(table: Table, keys: Sequence[str]) -> None:
    for key in keys:
        if key not in table:
            table.resolved.pop(key, None)


def _resolved(description: Description, materials: Materials) -> dict[str, Any]:
    """The tables that have anything in them, in the order of the manual."""
    resolved: dict[str, Any] = {name: table.resolved for name, table in description.tables.items()}
    resolved["parameters"] = {name: own.written(own.in_own_unit) for name, own in description.parameters.items()}
    resolved["materials"] = [table.resolved for table in materials.tables]
    resolved["ports"] = [table.resolved for table in description.ports]
    return {name: resolved[name] for name in description.kinds.keys if resolved[name]}
