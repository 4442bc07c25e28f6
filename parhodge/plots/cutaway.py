"""A body in 3D: cut open, to show its materials and what stands in it, and whole from two sides."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from parhodge.base.arrays import ALMOST_ZERO, Array
from parhodge.base.errors import InputError
from parhodge.plots.body_parts import WALL_KINDS, BodySketch, Part, material_parts, outer_faces, surface, wall_parts
from parhodge.plots.key import Column, draw_legend, draw_title, limited, mark_spots
from parhodge.plots.labels import Labeller
from parhodge.plots.raster import NOTHING, Raster, rasterise
from parhodge.plots.solid_mesh import TITLE, WAYS, Viewpoint, draw_triad, viewpoints
from parhodge.plots.space import extent

_PIXELS_PER_INCH = 190
_MAIN_INCHES = np.array([7.0, 6.0])
_WIDE_INCHES = np.array([10.0, 4.0])
"""The most room for the view that is cut open: beside the two others, and above them for a wide body."""
_MARGIN = 0.45
"""In inches, around each view."""
_LIGHT = np.array([-0.35, 0.45, 0.82])
"""Where the light comes from, in the frame of the view."""
_OPACITY = 0.62
"""Of a material."""
_LEAST_PIXELS = 40
"""A part of which less is seen gets no label in that view."""
_LABEL_PLACES = 12


class _Canvas:
    """One view of the body as an image, into which surfaces are drawn."""

    def __init__(self, view: Viewpoint, cloud: Array, inches: float) -> None:
        self.view = view
        self._scale = inches * _PIXELS_PER_INCH
        flat = view.flat(cloud)
        self.low = flat.min(axis=0) - _MARGIN / inches
        columns, rows = np.ceil((np.ptp(flat, axis=0) + 2 * _MARGIN / inches) * self._scale).astype(int)
        self.image = np.ones((rows, columns, 3), dtype=np.float32)
        self._labels: dict[str, Array] = {}

    def normals(self, corners: Array) -> Array:
        """The unit normals of triangles, in the frame of the view."""
        normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) @ self.view.frame.T
        return np.asarray(normals / (np.linalg.norm(normals, axis=1, keepdims=True) + ALMOST_ZERO))

    def raster(self, corners: Array, flags: Array) -> Raster:
        """The pixels of the triangles that are flagged."""
        middle = corners.mean(axis=(0, 1)) @ self.view.frame[2]
        in_pixels = (corners @ self.view.frame.T - [*self.low, middle]) * self._scale
        raster = rasterise(in_pixels, np.flatnonzero(flags), (len(self.image), self.image.shape[1]))
        return raster._replace(depth=raster.depth + middle * self._scale)

    def paint(self, raster: Raster, where: Array, normals: Array, colours: Array, opacity: float = 1.0) -> None:
        """Shade some pixels. The normals and the colours are per triangle."""
        shades = colours * (0.62 + 0.42 * abs(normals @ _LIGHT))[:, None]
        self.image[where] += opacity * (shades[raster.triangle[where]] - self.image[where])

    def note(self, part: Part, where: Array) -> None:
        """Remember where a part is seen: some of its pixels, from the middle outwards."""
        pixels = np.argwhere(where)[:, ::-1]
        if part.label and len(pixels) >= _LEAST_PIXELS:
            order = np.argsort(np.linalg.norm(pixels - pixels.mean(axis=0), axis=1))
            self._labels[part.label] = self.low + pixels[order[:: len(order) // _LABEL_PLACES]] / self._scale

    def show(self, axes: Axes, title: str, spots: Sequence[Array]) -> None:
        """Put the image on axes, with the labels of what is seen in it."""
        high = self.low + np.array(self.image.shape[1::-1]) / self._scale
        bounds = (self.low[0], high[0], self.low[1], high[1])
        axes.imshow(np.clip(self.image, 0, 1), origin="lower", extent=bounds, interpolation="antialiased")
        axes.set(xlim=bounds[:2], ylim=bounds[2:])
        axes.set_axis_off()
        axes.set_title(title, **TITLE)
        draw_triad(axes, self.view, self.low, self._scale / _PIXELS_PER_INCH)
        mark_spots(axes, [self.view.flat(spot) for spot in spots])
        labeller = Labeller(axes)
        for label, points in reversed(self._labels.items()):
            labeller.face(label, [(point, 2 * way) for point in points for way in WAYS], "0.15")


class _Walls:
    """The triangles of all walls, each with the part that shows on it."""

    def __init__(self, sketch: BodySketch) -> None:
        self.corners, faces = surface(sketch.patches, np.argwhere(np.isin(sketch.kinds, list(WALL_KINDS))))
        self.parts = wall_parts(sketch)
        shown = np.zeros(sketch.kinds.shape, dtype=int)
        for number, part in enumerate(self.parts):
            if part.colour:
                shown[tuple(part.members.T)] = number
        self.shown = shown[tuple(faces.T)]

    def draw(self, canvas: _Canvas, from_inside: bool) -> Raster:
        """Draw the walls whose outer side faces the eye, or else those whose inner side does."""
        normals = canvas.normals(self.corners)
        raster = canvas.raster(self.corners, (normals[:, 2] < 0) == from_inside)
        colours = np.array([to_rgb(part.colour or "w") for part in self.parts])[self.shown]
        seen = raster.triangle != NOTHING
        canvas.paint(raster, seen, normals, colours)
        canvas.image[raster.edges(normals, self.shown)] *= 0.3
        by_pixel = np.where(seen, self.shown[raster.triangle], NOTHING)
        for number in np.unique(self.shown):
            canvas.note(self.parts[number], by_pixel == number)
        return raster

    def draw_removed(self, canvas: _Canvas, inner: Raster) -> None:
        """Draw faintly the edges of the walls that were cut away."""
        normals = canvas.normals(self.corners)
        raster = canvas.raster(self.corners, normals[:, 2] > 0)
        canvas.image[raster.edges(normals, self.shown) & (raster.depth > inner.depth)] *= 0.72


def draw_body(figure: Figure, sketch: BodySketch) -> None:
    """Draw a body with its key."""
    walls = _Walls(sketch)
    cloud = walls.corners.reshape(-1, 3)
    if not extent(cloud).all():
        raise InputError(sketch.refusal or "geometry: it has no walls to draw")
    front, back = viewpoints(extent(cloud))
    size = extent(front.flat(cloud))
    is_wide = size[0] > 2 * size[1]
    inches = np.min((_WIDE_INCHES if is_wide else _MAIN_INCHES) / size)
    opened = _Canvas(front, cloud, inches)
    inner = walls.draw(opened, from_inside=True)
    materials = material_parts(sketch)
    _draw_materials(opened, sketch, materials, inner)
    walls.draw_removed(opened, inner)
    views = {"cut open": opened}
    for title, view in (("from the front", front), ("from behind", back)):
        views[title] = _Canvas(view, cloud, inches * 0.42)
        walls.draw(views[title], from_inside=False)
    for axes, (title, canvas) in zip(_lay_out(figure, list(views.values()), is_wide), views.items()):
        canvas.show(axes, title, sketch.spots)

    listed = [part for number, part in enumerate(walls.parts) if not part.colour or number in walls.shown]
    heading = "Materials" if sketch.materials else "Regions"
    draw_legend(
        figure, sketch, [column for column in (_column("Walls", listed), _column(heading, materials)) if column]
    )
    measures = " × ".join(f"{length:.4g}" for length in extent(cloud))
    draw_title(figure, sketch, "the case is refused" if sketch.refusal else f"{measures} {sketch.unit or ''}".strip())


def _draw_materials(canvas: _Canvas, sketch: BodySketch, materials: list[Part], walls: Raster) -> None:
    """The near side of each material as a tinted glass, the furthest first."""
    layers = []
    for part in materials:
        if part.colour:
            corners = surface(sketch.patches, outer_faces(sketch, part.members)).corners
            normals = canvas.normals(corners)
            raster = canvas.raster(corners, normals[:, 2] > 0)
            layers.append((raster.depth.max(), part, normals, raster))
    for _, part, normals, raster in sorted(layers, key=lambda layer: layer[0]):
        seen = raster.depth > walls.depth
        canvas.paint(raster, seen, normals, np.array([to_rgb(part.colour or "w")]), _OPACITY)
        canvas.image[raster.edges(normals, np.zeros(len(normals))) & seen] *= 0.5
        canvas.note(part, seen)


def _lay_out(figure: Figure, canvases: list[_Canvas], is_wide: bool) -> list[Axes]:
    """Axes for a large view and two small ones, which stand beside it, or under it if it is wide."""
    large, small, _ = (np.array(canvas.image.shape[1::-1]) / _PIXELS_PER_INCH for canvas in canvases)
    if is_wide:
        whole = np.array([max(large[0], 2 * small[0]), large[1] + small[1]])
        corners = [((whole[0] - large[0]) / 2, small[1]), (0, 0), (whole[0] - small[0], 0)]
    else:
        whole = np.array([large[0] + small[0], max(large[1], 2 * small[1])])
        corners = [(0, (whole[1] - large[1]) / 2), (large[0], whole[1] - small[1]), (large[0], 0)]
    figure.set_size_inches(*whole)
    sizes = (large, small, small)
    return [figure.add_axes((*(corner / whole), *(size / whole))) for corner, size in zip(corners, sizes)]


def _column(heading: str, parts: Sequence[Part]) -> Column:
    if not parts:
        return []
    marks = [Patch(facecolor=part.colour or "w", edgecolor="0.3", visible=bool(part.colour)) for part in parts]
    return limited(heading, [(mark, part.text) for mark, part in zip(marks, parts)])
