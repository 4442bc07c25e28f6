"""|E| and |B| along the metal walls: of a 2D domain, of a section, or where a plane cuts a body in 3D."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from parhodge.base.arrays import Array
from parhodge.base.errors import InputError
from parhodge.base.units import MU_0
from parhodge.plots.choice import Choice
from parhodge.plots.field import plane_surface
from parhodge.plots.quantity import Quantity
from parhodge.plots.scales import set_vertical
from parhodge.plots.space import label_space, with_unit
from parhodge.plots.surfaces import Sampled, Surface
from parhodge.plots.triangles import outer_edges
from parhodge.results.files.stored_run import StoredRun

SAMPLES = 400
"""Per axis, in 2D and on a section."""
_ON_FACE = 1e-9
"""In the parameters."""
_JOINED = 2e-3
"""Of the picture's size. Pieces of wall whose ends are nearer than this follow each other without a break."""
_FLAT = 2.0
"""A sketch that is so many times as wide as it is high lies above the curves, and not beside them."""
_SPIKE = 2.0
_USUAL_LENGTH = 0.99
"""A peak that is `_SPIKE` times what the field reaches on this share of the wall is cut off: it lies at an edge."""


def has_wall_field(stored: StoredRun) -> bool:
    """Whether a result has a Maxwell field with a unit, and metal walls."""
    is_maxwell = stored.unit is not None and next(iter(stored.form_degrees.values())) == 1
    return is_maxwell and any(stored.counts.values()) and bool(stored.metal_faces.any())


def draw_wall(figure: Figure, stored: StoredRun, choice: Choice) -> None:
    """The two fields against the distance along the walls, and a sketch that says where each distance lies."""
    electric, magnetic = (Quantity(stored, choice._replace(field=name)) for name in "eh")
    surface, place = _surface(electric, choice)
    path, distances = _path(surface, _wall_edges(stored, surface))
    has_break = np.isnan(distances)
    places = surface.patch[path], surface.parameters[path]

    width, height = np.ptp(surface.points[path], axis=0)
    if width > _FLAT * height:
        figure.set_size_inches(9, 7.5)
        sketch, upper, lower = figure.subplots(3, height_ratios=[0.8, 1, 1])
    else:
        figure.set_size_inches(11, 5.5)
        sketch, upper, lower = figure.subplot_mosaic("se;sb", width_ratios=[1, 2]).values()
    volts = np.linalg.norm(electric.at(*places), axis=1)
    factor, unit = electric.scale_and_unit(np.array(_top(distances, volts)))
    millitesla = 1e3 * MU_0 * np.linalg.norm(magnetic.at(*places), axis=1)
    curves = ((upper, factor * volts, f"|E|{unit}", "C0"), (lower, millitesla, "|B| [mT]", "C3"))
    for axes, values, label, colour in curves:
        axes.plot(distances, np.where(has_break, np.nan, values), colour)
        for jump in distances[np.flatnonzero(has_break)[1:] + 1]:  # to another piece of wall
            axes.vlines(jump, 0, 1, "0.5", ":", transform=axes.get_xaxis_transform())
        top = _top(distances, values)
        axes.set(ylabel=label, xlim=(0, np.nanmax(distances)), ylim=(0, 1.05 * top or 1))
        axes.grid(alpha=0.3)
        if top < values.max() and not choice.log:
            axes.set_title("The peak at an edge is cut off", loc="right", fontsize=8, color="0.4")
        set_vertical(axes, choice)
    lower.set_xlabel(with_unit("distance along the wall", stored.unit))
    _draw_sketch(sketch, np.where(has_break[:, None], np.nan, surface.points[path]), distances, lower.get_xticks())
    is_section = stored.harmonics is not None and choice.slice is None
    label_space(sketch, stored.unit, surface.directions, "zr" if is_section else "xyz")
    figure.suptitle(f"{electric.field.title}\nAlong the wall{place}")


def _surface(quantity: Quantity, choice: Choice) -> tuple[Surface, str]:
    """The plane whose walls are followed, and the words for it. On a section it is where E along z is strongest."""
    stored = quantity.field.stored
    if stored.domain.n == 3 or choice.slice is not None:
        surface, normal, level = plane_surface(quantity, choice.slice)
        return surface, f", at {'xyz'[normal]} = {level:.6g}"
    surface = Sampled(stored, SAMPLES).whole()
    if stored.harmonics is None:
        return surface, ""
    order, turned = (values[quantity.field.mode] for values in stored.harmonics[1:])
    turn = turned / (4 * order) if order else 0.0
    place = f", at {360 * turn:g} deg round the axis" if order else ""
    return surface._replace(parameters=np.insert(surface.parameters, 2, turn, axis=1)), place


def _wall_edges(stored: StoredRun, surface: Surface) -> Array:
    """The edges of the triangles that lie on metal faces, as pairs of the surface's points."""
    edges = outer_edges(surface)
    parameters = surface.parameters[edges][..., : stored.domain.n]
    on_faces = np.all(np.abs(parameters[..., None] - [0, 1]) < _ON_FACE, axis=1)
    is_metal = np.any(on_faces & stored.metal_faces[surface.patch[edges[:, 0]]], axis=(1, 2))
    if not is_metal.any():
        raise InputError("--slice: this plane meets no metal wall")
    return edges[is_metal]


def _path(surface: Surface, edges: Array) -> tuple[Array, Array]:
    """The points of the edges in the order of a walk, and how far it has come at each. NaN marks a jump.

    It starts at the leftmost loose end, and always goes on with the edge that has the nearest end.
    """
    ends = surface.points[edges.ravel()]
    reach = _JOINED * np.ptp(ends, axis=0).max()
    tree = KDTree(ends)
    is_loose = tree.query(ends, 2)[0][:, 1] > reach / 10
    order = np.lexsort((ends[:, 1], np.round(ends[:, 0] / reach), ~is_loose))
    is_free = np.ones(len(ends), dtype=bool)
    path: list[int] = []
    distances: list[float] = []
    walked = 0.0
    while is_free.any():
        near = [end for end in tree.query_ball_point(ends[path[-1]], reach) if is_free[end]] if path else []
        if near:
            start = near[np.linalg.norm(ends[near] - ends[path[-1]], axis=1).argmin()]
        else:
            start = order[is_free[order].argmax()]
            path.append(start)
            distances.append(np.nan)
        stop = start ^ 1  # the two ends of an edge are neighbours in the list
        is_free[[start, stop]] = False
        length = float(np.linalg.norm(ends[stop] - ends[start]))
        path += [start, stop]
        distances += [walked, walked + length]
        walked += length
    return edges.ravel()[path], np.array(distances)


def _top(distances: Array, values: Array) -> float:
    """The largest value, or less if that is a spike."""
    lengths = np.nan_to_num(np.diff(distances, append=np.nan))
    order = np.argsort(values)
    usual = np.interp(_USUAL_LENGTH, np.cumsum(lengths[order]) / lengths.sum(), values[order])
    return float(min(values.max(), _SPIKE * usual) or values.max())


def _draw_sketch(axes: Axes, points: Array, distances: Array, ticks: Array) -> None:
    axes.plot(*points.T, "0.3", linewidth=1.2)
    known = ~np.isnan(distances)
    for tick in ticks[(ticks >= 0) & (ticks <= np.nanmax(distances))]:
        point = points[known][np.abs(distances[known] - tick).argmin()]
        axes.plot(*point, "o", color="C1", markersize=4)
        axes.annotate(f"{tick:g}", point, (4, 4), textcoords="offset points", fontsize=8, color="C1")
    axes.margins(0.08, 0.15)
