"""A drawing as the cell of a lattice: its walls are made to match exactly, and the translations that join them."""

import math

import numpy as np

from parhodge.base.arrays import Array, format_point
from parhodge.geometry.cutters.outline.checks import SAME_POINT, check_crossings, check_domain
from parhodge.geometry.cutters.outline.model import Drawing, Edge, Loop, loop_fault
from parhodge.geometry.cutters.outline.rounding import OFF_STROKE, finest_rounding
from parhodge.geometry.maps.lattice import implied_multiples

_UNNOTICED = 1e-4
"""A corner may move by this part of the drawing's size without a warning, as the end of an arc may."""
_PARALLEL = 0.02
"""The sine of the angle within which a wall runs along the image of another."""
_MOST_OF_SPACING = 0.1
"""A node moves by at most this part of the distance to the next. Rounding explains no miss as large as a detail."""
_NEWTON_STEPS = 4
"""The misses are tiny and nearly linear in the nodes, so a few steps leave only round-off."""
_ROUND_OFF = 1e-14
"""What counts as no miss, relative to the largest coordinate."""


def periodic_cell(drawing: Drawing, periods: Array, revolved: bool) -> Drawing:
    """The drawing with all translations that carry walls onto walls. Corners that miss by their rounding are moved."""
    if not len(periods):
        return drawing
    size = drawing.size
    of_corners = max(finest_rounding(np.ravel([step.to for step in loop.steps])) for loop in _loops_on_walls(drawing))
    of_periods = finest_rounding(periods.ravel())
    extent = np.ptp(np.vstack([edge.stroke.polyline() for edge in drawing.edges]), axis=0)
    shifts = np.vstack([periods, implied_multiples(periods, extent) @ periods])
    # A miss is less than the rounding of two corners and two translations. Whole coordinates have none.
    of_shifts = np.where(shifts == shifts.round(), 0, min(of_periods, OFF_STROKE * size))
    reaches = np.maximum(1.999 * (min(of_corners, OFF_STROKE * size) + of_shifts), SAME_POINT * size)
    contacts = [
        _contacts(drawing, shift, reach) + _contacts(drawing, -shift, reach) for shift, reach in zip(shifts, reaches)
    ]
    joining = tuple((x, y) for (x, y), own in zip(shifts.tolist(), contacts) if own)
    nodes = _matching_nodes(drawing, [contact for own in contacts for contact in own], revolved)
    return _with_nodes(drawing, nodes, revolved)._replace(periods=joining)


def _loops_on_walls(drawing: Drawing) -> list[Loop]:
    """The loops that reach the outside of the domain, or if none does all of them."""
    outside = [edge for edge in drawing.edges if not edge.left or not edge.right]
    on_walls = {node for edge in outside for node in edge.nodes}
    nodes = [{node for edge, _ in path for node in drawing.edges[edge].nodes} for path in drawing.paths]
    return [loop for loop, own in zip(drawing.loops, nodes) if own & on_walls] or drawing.loops


_Contact = tuple[int, Array, int | Edge]
"""A node, a translation, and the node or the wall on which that puts it."""


def _contacts(drawing: Drawing, shift: Array, reach: Array) -> list[_Contact]:
    """Where a translation puts the ends of those walls that it lays along other walls, within the reach."""
    walls = [edge for edge in drawing.edges if edge.is_wall]
    ends = np.array([edge.nodes for edge in walls]).ravel()
    images = drawing.nodes[ends] + shift
    tangents = np.array([edge.stroke.direction(end) for edge in walls for end in (0, 1)])
    spacing = np.linalg.norm(drawing.nodes[:, None] - drawing.nodes, axis=2)
    room = np.minimum(reach, _MOST_OF_SPACING * np.partition(spacing, 1, axis=1)[:, 1:2])
    contacts: list[_Contact] = []
    for wall in walls:
        shares = wall.stroke.nearest(images)
        misses = np.abs(wall.stroke.at(shares) - images)
        for row in np.flatnonzero(np.linalg.norm(misses, axis=1) <= np.linalg.norm(room[ends], axis=1)):
            if abs(np.sin(np.angle(tangents[row] / wall.stroke.direction(shares[row])))) > _PARALLEL:
                continue
            node = int(ends[row])
            offsets = np.abs(drawing.nodes[list(wall.nodes)] - images[row])
            near = [end for end, offset in zip(wall.nodes, offsets) if np.all(offset <= room[[node, end]])]
            if near:
                contacts.append((node, shift, near[0]))
            elif 0 < shares[row] < 1:
                contacts.append((node, shift, wall))
    return contacts


def _matching_nodes(drawing: Drawing, contacts: list[_Contact], revolved: bool) -> Array:
    """The nodes after the least moves that make all contacts exact, by Newton's method."""
    nodes = drawing.nodes.copy()
    free = np.ones(nodes.shape)
    if revolved:
        free[nodes[:, 1] == 0, 1] = 0
    for _ in range(_NEWTON_STEPS):
        equations = [equation for contact in contacts for equation in _equations(nodes, contact)]
        misses = np.array([miss for _, miss in equations])
        if np.abs(misses).max(initial=0) <= _ROUND_OFF * np.abs(nodes).max():
            break
        slopes = np.array([(slope * free).ravel() for slope, _ in equations])
        nodes -= np.linalg.lstsq(slopes, misses, rcond=_PARALLEL / 10)[0].reshape(nodes.shape) * free
    return nodes


def _equations(nodes: Array, contact: _Contact) -> list[tuple[Array, float]]:
    """By how much a contact is missed in each direction that counts, and how that depends on the nodes."""
    node, shift, target = contact
    image = nodes[node] + shift
    weights = np.zeros(len(nodes))
    weights[node] = 1
    if isinstance(target, Edge):
        stroke = target.stroke.part(0, 1, nodes[list(target.nodes)])
        share = float(stroke.nearest(image))
        tangent = stroke.direction(share)
        directions = np.array([[-tangent.imag, tangent.real]]) / abs(tangent)
        weights[list(target.nodes)] -= [1 - share, share]
        miss = image - stroke.at(share)
    else:
        directions = np.eye(2)
        weights[target] -= 1
        miss = image - nodes[target]
    return [(np.outer(weights, direction), float(miss @ direction)) for direction in directions]


def _with_nodes(drawing: Drawing, nodes: Array, revolved: bool) -> Drawing:
    """The drawing with its nodes moved and checked anew, and with a warning if one has moved noticeably."""
    if np.array_equal(nodes, drawing.nodes):
        return drawing
    edges = [edge._replace(stroke=edge.stroke.part(0, 1, nodes[list(edge.nodes)])) for edge in drawing.edges]
    matched = drawing._replace(nodes=nodes, edges=edges)
    check_crossings(matched)
    check_domain(matched, revolved)
    farthest = int(np.linalg.norm(nodes - drawing.nodes, axis=1).argmax())
    distance = math.dist(nodes[farthest], drawing.nodes[farthest])
    if distance <= _UNNOTICED * drawing.size:
        return matched
    cause = (
        f"the corner {format_point(drawing.nodes[farthest])} is moved by {distance:.2g}, so "
        "that boundary.periodic carries the walls onto each other; type more digits or formulas to avoid that"
    )
    warning = loop_fault(drawing.loops[0], cause, drawing.nodes[farthest])
    return matched._replace(diagnostics=(*drawing.diagnostics, warning))
