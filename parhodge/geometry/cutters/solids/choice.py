"""The choice of the cut: the first of the exact ones that applies, and else the general one."""

from collections.abc import Sequence
from functools import partial

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.geometry.cutters.cad import cutting
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solid_model import THINNEST, CadFile, Solid, SolidCut, Wishes
from parhodge.geometry.cutters.solids.alone import cut_alone
from parhodge.geometry.cutters.solids.boxes import common_frame, cut_boxes
from parhodge.geometry.cutters.solids.exact import ExactCut, TooManyPatches, require_few_patches
from parhodge.geometry.cutters.solids.extents import Scale, bounding_box, pieces
from parhodge.geometry.cutters.solids.filling import nothing_left
from parhodge.geometry.cutters.solids.idle import idle_solids, plainly_idle
from parhodge.geometry.cutters.solids.layers import common_directions, cut_layers
from parhodge.geometry.cutters.solids.revolution import common_axis, cut_revolution
from parhodge.geometry.maps.joining import joined

_TYPED_LEAN = 1e-5
"""By so much a translation that is typed with six digits may miss a direction."""


def cut_solids(solids: Sequence[Solid], wishes: Wishes, cutter: Cutter) -> SolidCut:
    """The patches of a body of solids. One rank must cut for all, since the mesher may not cut alike twice."""
    _require_domain(solids, wishes)
    of_fitted = partial(exact_cut, wishes=wishes._replace(is_fitted=True), cutter=cutter)
    if any(isinstance(solid.shape, CadFile) for solid in solids):
        return cutting.cut(solids, wishes, cutter, of_fitted)
    _refuse_sheets(solids, wishes)
    idle = plainly_idle(solids)  # left in, they might stand in the way of an exact cut
    solids = [solid for number, solid in enumerate(solids) if number not in idle]
    _require_domain(solids, wishes)
    cut = exact_cut(solids, wishes, cutter) or cutting.cut(solids, wishes, cutter, of_fitted)
    return cut._replace(diagnostics=(*idle.values(), *cut.diagnostics))


def _require_domain(solids: Sequence[Solid], wishes: Wishes) -> None:
    if all(solid.metal for solid in solids):
        raise nothing_left(wishes.key)


def exact_cut(solids: Sequence[Solid], wishes: Wishes, cutter: Cutter) -> SolidCut | None:
    """The exact cut of typed solids, or None unless each piece of the body has one."""
    try:
        return _cut_pieces(solids, wishes, cutter)
    except TooManyPatches:
        return None


def _cut_pieces(solids: Sequence[Solid], wishes: Wishes, cutter: Cutter) -> SolidCut | None:
    cuts = []
    for group in _groups(solids, wishes):
        cut = _first_that_applies([solids[number] for number in group], wishes, cutter)
        if cut is None:
            return None
        cuts.append(cut._replace(places=[tuple(group[own] for own in holders) for holders in cut.places]))
    left = [cut for cut in cuts if cut.patch_count]
    if not left:
        raise nothing_left(wishes.key)
    require_few_patches(sum(cut.patch_count for cut in left))
    warnings = idle_solids(solids, [holders for cut in cuts for holders in cut.places])
    warnings += [diagnostic for cut in left for diagnostic in cut.diagnostics]
    if len(left) == 1:
        return SolidCut(left[0].patch_set, left[0].section, (f"cut exactly, as {left[0].method}",), tuple(warnings))
    methods = "; ".join(dict.fromkeys(cut.method for cut in left))
    note = f"cut exactly, in {len(left)} pieces that lie apart, as {methods}"
    return SolidCut(joined([cut.as_piece() for cut in left]), None, (note,), tuple(warnings))


def _refuse_sheets(solids: Sequence[Solid], wishes: Wishes) -> None:
    scale = Scale(solids)
    if scale.round_off > scale.thinnest:
        raise InputError(f"{wishes.key}: the body's size is lost in the rounding of its coordinates; move it nearer 0")
    for solid in solids:
        thickness = np.ptp(bounding_box(solid, solid.placement.rotation), axis=0).min()
        if thickness < scale.thinnest:
            raise InputError(
                f"{solid.key}: is only {thickness:.3g} thick, which is less than {THINNEST:g} of the body's size, "
                f"{scale.size:.6g}; make it thicker"
            )


def _groups(solids: Sequence[Solid], wishes: Wishes) -> list[list[int]]:
    """The solids that are cut together. Pieces stay together where they share a section, or periodic walls."""
    groups = pieces(solids)
    together = sorted({number for group in groups for number in group})
    if len(wishes.periods) or common_axis([solids[number] for number in together]) is not None:
        return [together]
    return groups


def _first_that_applies(solids: Sequence[Solid], wishes: Wishes, cutter: Cutter) -> ExactCut | None:
    if len(solids) == 1 and solids[0].built_in is not None:
        return cut_alone(solids[0], wishes, cutter)
    frame = common_frame(solids)
    if frame is not None and all(_keeps_levels(wishes.periods, edge) for edge in frame.T):
        return cut_boxes(solids, frame, wishes, cutter)
    centre = common_axis(solids)
    directions = [own for own in common_directions(solids) if _keeps_levels(wishes.periods, own)]
    wants_layers = wishes.polar is False and len(directions) > 0
    if centre is not None and not wants_layers:
        return cut_revolution(solids, centre, wishes, cutter)
    if directions:
        return cut_layers(solids, directions[0], wishes, cutter)
    return None


def _keeps_levels(periods: Array, direction: Array) -> bool:
    """Whether each translation runs along a direction or across it. A slanted one would shift the levels of a wall."""
    along = np.abs(periods @ direction)
    across = np.linalg.norm(np.cross(periods, direction), axis=1)
    return bool(np.all(np.minimum(along, across) <= _TYPED_LEAN * np.maximum(along, across)))
