"""From solids to patches by way of OpenCASCADE: an exact cut if the body allows one, and else curved tetrahedra."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Code, Diagnostic
from parhodge.base.errors import InputError, ParhodgeError
from parhodge.geometry.cutters.cad.profiles import Profiles
from parhodge.geometry.cutters.cad.tetrahedra import TetrahedralCut
from parhodge.geometry.cutters.gmsh_process import REMEDY, Gmsh, MesherFailure
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import CadFile, Solid, SolidCut, Wishes

_PATIENCE_SECONDS = 180
"""For one step of Gmsh's, such as reading a file of the largest size."""
_SHARE_OF_ACCURACY = 0.2
"""The part of problem.accuracy that the geometry's error may take."""
_GIVEN_MESH_MISFIT = 1e-4
"""What is aimed at without problem.accuracy."""
_SHARE_FOR_CURVES = 0.01
_CLOSEST_CURVES = 1e-9
_LOOSEST_CURVES = 1e-7
"""An outline follows the model to this part of the accuracy, between these shares of the model's size."""

GMSH = Gmsh(str(Path(__file__).parent / "mesher" / "jobs.py"), _PATIENCE_SECONDS, numpy=True)

ExactCut = Callable[[Sequence[Solid]], SolidCut | None]
"""Cuts typed solids as boxes, as layers or as a body of revolution, or gives None."""


class _Kept(NamedTuple):
    """The last general cut that was made anew. Moves start from it, so the same numbers give the same patches."""

    cut: TetrahedralCut
    tolerance: float
    degree: int
    last: Array
    """The vertices of the last cut that was handed out."""


def cut(solids: Sequence[Solid], wishes: Wishes, cutter: Cutter, exact: ExactCut) -> SolidCut:
    """The patches of any solids. One rank does this for all."""
    notes, diagnostics = _ask("remarks", solids, wishes)
    found = None
    if any(isinstance(solid.shape, CadFile) for solid in solids):
        found = _exact_cut(solids, wishes, exact)
    found = found or _general_cut(solids, wishes, cutter)
    return found._replace(notes=(*found.notes, *notes), diagnostics=(*diagnostics, *found.diagnostics))


def _exact_cut(solids: Sequence[Solid], wishes: Wishes, exact: ExactCut) -> SolidCut | None:
    """The cut of a body that turns out to be one of revolution, or layers."""
    tolerance = min(max(_SHARE_FOR_CURVES * (wishes.accuracy or _GIVEN_MESH_MISFIT), _CLOSEST_CURVES), _LOOSEST_CURVES)
    for revolved in (False, True) if wishes.polar is False else (True, False):
        # After a cusp or a failed slice the general cut may yet do. If not, its refusal is in the user's terms.
        with suppress(InputError, LookupError):
            profiles: Profiles | None = _ask("profiles", solids, wishes, revolved=revolved, tolerance=tolerance)
            if profiles is not None and (found := exact(profiles.solids(wishes.key))) is not None:
                return profiles.named(found, lambda points: _ask("names_at", solids, wishes, points=points))
    return None


def _general_cut(solids: Sequence[Solid], wishes: Wishes, cutter: Cutter) -> SolidCut:
    """Curved tetrahedra. Those that the cutter has kept are moved, if they suit the solids."""
    from parhodge.geometry.cutters.cad.hexahedra import hexahedra  # which other cases need not wait for

    kept = cutter.tetrahedra
    tolerance = _GIVEN_MESH_MISFIT
    if wishes.accuracy is not None:
        tolerance = _SHARE_OF_ACCURACY * wishes.accuracy
    tetrahedra: TetrahedralCut | None = None
    if isinstance(kept, _Kept) and kept.tolerance == tolerance:
        tetrahedra = _ask("moved", solids, wishes, kept=kept.cut, last=kept.last)
    if isinstance(kept, _Kept) and tetrahedra is not None:
        patch_set, degree, misfit = hexahedra(tetrahedra, wishes.key, tolerance, kept.degree)
        cutter.tetrahedra = kept._replace(last=tetrahedra.tetrahedra.skeleton.points)
    else:
        tetrahedra = _ask("tetrahedra", solids, wishes)
        assert tetrahedra is not None
        patch_set, degree, misfit = hexahedra(tetrahedra, wishes.key, tolerance)
        cutter.tetrahedra = _Kept(tetrahedra, tolerance, degree, tetrahedra.tetrahedra.skeleton.points)
        cutter.fresh_cuts += 1
    count = len(tetrahedra.tetrahedra.skeleton.cells)
    note = f"cut into {count:,} tetrahedra, of four patches each"
    if misfit:
        note += f"; at degree {degree} they miss {misfit:.0e} of the volume"
    warnings = []
    if wishes.accuracy is None and misfit > _GIVEN_MESH_MISFIT:
        cause = f"the patches follow the curved faces only to {misfit:.0e}, and results may be off by as much"
        warnings.append(Diagnostic(Code.ACCURACY_MISSED, wishes.key, cause))
    return SolidCut(patch_set, None, (note,), tuple(warnings))


def _ask(job: str, solids: Sequence[Solid], wishes: Wishes, **more: Any) -> Any:
    """Run a job of `mesher.jobs`, and put Gmsh's failures into the user's terms."""
    plain = [solid._replace(built_in=None) for solid in solids]  # functions cannot be sent
    try:
        return GMSH.call(job, solids=plain, wishes=wishes, **more)
    except ImportError as error:
        raise ParhodgeError(f"{wishes.key}: needs Gmsh, which does not load: {error}; {REMEDY}") from None
    except MesherFailure as failure:
        raise InputError(
            f"{wishes.key}: {failure}. The usual causes are a damaged file, a sliver, and faces that touch at a tangent"
        ) from None
