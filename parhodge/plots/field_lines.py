"""Lines along the part of a vector field that lies in the picture's plane."""

import numpy as np
from matplotlib.axes import Axes

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.plots.surfaces import Surface

GRID_POINTS = 15_000
"""The lines follow the field as it is interpolated on a square lattice of about so many points."""
LINES_ACROSS = 34
"""About so many fit across a square picture."""
_MATPLOTLIB_LINES = 30
"""As many as its density 1 stands for."""
_FAINT = 1e-3
"""Of the top of the colour scale. In a weaker field a line would follow the mesh's error."""


def draw_field_lines(axes: Axes, surface: Surface, vectors: Array, largest: float, window: Array) -> None:
    """Draw the lines of vectors at a surface's points, within a window. They are evenly spaced, whatever the size."""
    extent = window[1] - window[0]
    shape = extent / np.sqrt(extent.prod())
    x, y = map(np.linspace, *window, np.maximum(np.sqrt(GRID_POINTS) * shape, 2).astype(int))
    lattice = np.stack(np.meshgrid(x, y), axis=-1)
    points, values = surface.interpolate(vectors, lattice.reshape(-1, 2))
    inside = np.searchsorted(y, points[:, 1]), np.searchsorted(x, points[:, 0])
    field = np.full(lattice.shape, np.nan)
    field[inside] = np.where(np.linalg.norm(values, axis=1)[:, None] > _FAINT * largest, values, np.nan)
    if np.isnan(field).all():
        raise InputError(
            "--field-lines: this field has no part in the picture's plane; try --field, or another --slice"
        )
    density = np.maximum(LINES_ACROSS / _MATPLOTLIB_LINES * shape, 0.1)
    components = np.ma.masked_invalid(np.moveaxis(field, -1, 0))
    axes.streamplot(x, y, *components, density=tuple(density), color="white", linewidth=0.7, arrowsize=0.7)
