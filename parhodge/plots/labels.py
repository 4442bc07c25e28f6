"""Labels that keep clear of each other."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Bbox

from parhodge.base.arrays import Array

_GAP = 9.0
"""In points, between a label and what it points at."""


class Labeller:
    """Places labels on axes whose limits and place in the figure are final. Its methods say if there was room."""

    def __init__(self, axes: Axes) -> None:
        axes.apply_aspect()
        self._axes = axes
        self._taken = list[Bbox]()
        self._dots_per_point = axes.figure.dpi / 72

    def number(self, patch: int, points: Iterable[Array], size: float = 9) -> bool:
        """Put a patch's number in a circle, on the first of the points that is free."""
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "0.25", "linewidth": 0.6}
        return self.put(str(patch + 1), [(point, np.zeros(2)) for point in points], "0.1", size, box)

    def face(self, text: str, places: Iterable[tuple[Array, Array]], colour: str, size: float = 8.5) -> bool:
        """Put a face's name in a box, at the first of the places that is free."""
        box = {"boxstyle": "round,pad=0.22", "facecolor": "white", "edgecolor": colour, "linewidth": 0.9}
        return self.put(text, places, colour, size, box)

    def put(
        self, text: str, places: Iterable[tuple[Array, Array]], colour: str, size: float, box: dict[str, Any] | None
    ) -> bool:
        """Put a text at the first place that is free, if any.

        A place is a point and a direction in which the label stands off from it, further if that is longer than 1.
        """
        style = {"color": colour, "fontsize": size, "ha": "center", "va": "center", "parse_math": False, "zorder": 20}
        probe = self._axes.text(0, 0, text, **style)
        padding = 0.3 * size if box else 0.5
        half = probe.get_window_extent().size / self._dots_per_point / 2 + padding
        probe.remove()
        for point, direction in places:
            if not np.isfinite([*point, *direction]).all():
                continue
            offset = direction * _GAP
            if length := np.linalg.norm(direction):
                offset = offset + direction * (half @ np.abs(direction)) / length**2
            centre = self._axes.transData.transform(point) / self._dots_per_point + offset
            room = Bbox([centre - half, centre + half])
            if room.count_overlaps(self._taken):
                continue
            self._taken.append(room)
            leader = None
            if length and box:
                leader = {"arrowstyle": "-", "color": colour, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
            self._axes.annotate(
                text,
                tuple(point),
                tuple(offset),
                textcoords="offset points",
                bbox=box,
                arrowprops=leader,
                annotation_clip=False,
                **style,
            )
            return True
        return False
