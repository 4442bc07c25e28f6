"""How a case differs from the one that a stored run belongs to. No MPI here."""

import numpy as np

from parhodge.case import Case
from parhodge.case.keys import SPELLINGS
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.geometry.domain import Domain, Face
from parhodge.results.files.stored_domain import FACE_KINDS, gluing_arrays
from parhodge.results.files.stored_run import StoredRun

_WALL_KEYS = [f"boundary.{key}" for key in (*SPELLINGS["natural"], *SPELLINGS["essential"], "periodic")]
"""The walls are compared face by face, and not by these keys."""
_KNOT_ROUND_OFF = 1e-14
"""The same knots may differ by this much if they were asked for in another way."""


def same_geometry(domain: Domain, stored: StoredRun) -> bool:
    """Whether a domain has exactly the maps of a stored run, patch by patch."""
    return stored.domain.has_maps(domain.patches.maps)


def changes(case: Case, mesh: GluedMesh, stored: StoredRun, has_series: bool) -> list[str]:
    """What keeps a checkpoint from being continued. The knots and the walls count, and not how they were asked for.

    A run that `has_series` takes over those of its checkpoint, so it must also keep what it records.
    """
    tables = ["problem", "boundary"]
    if has_series:
        tables += ["probes", "output"]
    keys = [key for table in tables for key in _changed_keys(case, stored, table) if key not in _WALL_KEYS]
    keys += [name for name in ("materials", "ports") if case.resolved.get(name, []) != stored.case.get(name, [])]
    if not same_geometry(mesh.domain, stored):
        return ["geometry", *keys]
    return [*_changed_mesh(case, mesh, stored), *keys, *_changed_walls(case, mesh.domain, stored)]


def _changed_mesh(case: Case, mesh: GluedMesh, stored: StoredRun) -> list[str]:
    keys = _changed_keys(case, stored, "mesh")
    if case.problem.accuracy is not None:  # the stored knots are a stage's
        return keys
    if _same_knots(mesh, stored):
        return [key for key in keys if key == "mesh.quadrature"]
    return keys or ["mesh"]


def _changed_keys(case: Case, stored: StoredRun, table: str) -> list[str]:
    """A default of a key that the stored run did not know yet is no change."""
    now = case.resolved.get(table, {})
    then = stored.case.get(table, {})
    given_now = case.given.get(table, {}).keys() & now.keys()
    return [f"{table}.{key}" for key in sorted({*then, *given_now}) if now.get(key) != then.get(key)]


def _same_knots(mesh: GluedMesh, stored: StoredRun) -> bool:
    pairs = {pair for patch in set(zip(mesh.axes, stored.domain.axes)) for pair in zip(*patch)}
    return all(
        len(now.knots) == len(then.knots) and np.allclose(now.knots, then.knots, rtol=0, atol=_KNOT_ROUND_OFF)
        for now, then in pairs
    )


def _changed_walls(case: Case, domain: Domain, stored: StoredRun) -> list[str]:
    now = gluing_arrays(domain, case.boundary.natural)
    then = stored.domain
    if len(faces := np.argwhere(now["faces"] != then.faces)):
        face = Face(*faces[0].tolist())
        before = FACE_KINDS[then.faces[face]]
        after = FACE_KINDS[now["faces"][face]]
        return [f"boundary (the face {domain.face_label(face)} was {before}, and is now {after})"]
    if then.gluing is None:
        if domain.collapses:
            return ["gluing (an edge is now collapsed)"]
        return []
    if all(np.array_equal(now[name], then.gluing.get(name, ())) for name in now):
        return []
    return ["gluing"]
