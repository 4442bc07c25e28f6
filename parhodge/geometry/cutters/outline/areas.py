"""The areas of the domain that a layout's cells leave open, as polygons."""

import math

import numpy as np

from parhodge.geometry.cutters.outline.layout import CellLayout, sides
from parhodge.geometry.cutters.outline.model import Drawing, area, inside

Area = list[list[int]]
"""The points round it, and then round each of its holes, always with the area on the left."""


def outward_sides(drawing: Drawing, layout: CellLayout) -> set[tuple[int, int]]:
    """The pieces of walls, in the direction that has no domain on its left."""
    signs = [edge.inward for edge in drawing.edges]
    walls = [(side, signs[piece.edge]) for side, piece in layout.pieces.items() if signs[piece.edge]]
    return {(b, a) if sign > 0 else (a, b) for (a, b), sign in walls}


def open_areas(drawing: Drawing, layout: CellLayout) -> list[Area] | None:
    """The areas that a layout's cells leave open, or None if the cells and the pieces do not fit together."""
    covered = {side for cell in layout.cells for side in sides(cell)}
    every = {way for a, b in [*layout.pieces, *covered] for way in ((a, b), (b, a))}
    cycles = _cycles(layout, every - covered - outward_sides(drawing, layout))
    if cycles is None:
        return None
    cycles.sort(key=lambda cycle: abs(area(layout.points[cycle])))
    areas = [[cycle] for cycle in cycles if area(layout.points[cycle]) > 0]
    for hole in (cycle for cycle in cycles if area(layout.points[cycle]) <= 0):
        point = layout.points[hole[:1]]
        around = (own for own in areas if hole[0] not in own[0] and inside(layout.points[own[0]], point)[0])
        smallest = next(around, None)
        if smallest is None:
            return None
        smallest.append(hole)
    return areas


def _cycles(layout: CellLayout, open_sides: set[tuple[int, int]]) -> list[list[int]] | None:
    """The closed paths along the open sides that turn as far left as possible, or None if one does not close."""
    places = layout.points @ [1, 1j]
    onward: dict[int, list[int]] = {}
    for a, b in sorted(open_sides):
        onward.setdefault(a, []).append(b)

    def following(a: int, b: int) -> tuple[int, int]:
        choices = [c for c in onward.get(b, []) if c != a]
        if not choices:
            return b, -1  # a dead end, which is no open side
        turns = np.angle((places[choices] - places[b]) / (places[a] - places[b])) % (2 * math.pi)
        return b, choices[turns.argmax()]

    cycles = []
    waiting = set(open_sides)
    for start in sorted(open_sides):
        cycle = []
        side = start
        while side in waiting:
            waiting.remove(side)
            cycle.append(side[0])
            side = following(*side)
        if side != start:
            return None
        if cycle:
            cycles.append(cycle)
    return cycles
