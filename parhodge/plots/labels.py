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
    """For axes whose limits and place in the figure are final."""

    def __init__(self, axes: Axes) -> None:
        axes.apply_aspect()
        self._axes, self._taken = axes, list[Bbox]()
        self._scale = axes.figure.dpi / 72

    def number(self, patch: int, points: Iterable[Array], size: float = 9) -> bool:
        box = {"boxstyle": "circle,pad=0.2", "facecolor": "white", "edgecolor": "0.25", "linewidth": 0.6}
        return self.put(str(patch + 1), [(point, np.zeros(2)) for point in points], "0.1", size, box)

    def face(self, text: str, places: Iterable[tuple[Array, Array]], colour: str, size: float = 8.5) -> bool:
        box = {"boxstyle": "round,pad=0.22", "facecolor": "white", "edgecolor": colour, "linewidth": 0.9}
        return self.put(text, places, colour, size, box)

    def put(
        self, text: str, places: Iterable[tuple[Array, Array]], colour: str, size: float, box: dict[str, Any] | None
    ) -> bool:
        """At the first place that is free, if any.

        A place is a point and a direction in which the label stands off from it, further if that is longer than 1.
        """
        style = {"color": colour, "fontsize": size, "ha": "center", "va": "center", "parse_math": False, "zorder": 20}
        probe = self._axes.text(0, 0, text, **style)
        half = probe.get_window_extent().size / self._scale / 2 + (0.3 * size if box else 0.5)
        probe.remove()
        for point, direction in places:
            if not np.isfinite([*point, *direction]).all():
                continue
            offset = direction * _GAP
            if length := np.linalg.norm(direction):
                offset = offset + direction * (half @ np.abs(direction)) / length**2
            centre = self._axes.transData.transform(point) / self._scale + offset
            if not (room := Bbox([centre - half, centre + half])).count_overlaps(self._taken):
                self._taken.append(room)
                line = {"arrowstyle": "-", "color": colour, "linewidth": 0.7, "shrinkA": 0, "shrinkB": 0}
                self._axes.annotate(
                    text,
                    tuple(point),
                    tuple(offset),
                    textcoords="offset points",
                    bbox=box,
                    arrowprops=line if length and box else None,
                    annotation_clip=False,
                    **style,
                )
                return True
        return False
