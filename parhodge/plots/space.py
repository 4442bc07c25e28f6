"""Physical space in a picture: how finely the patches are sampled, their points, and labelled axes."""

from collections.abc import Iterator, Sequence
from math import ceil
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Patches
from parhodge.geometry.domain.batches import batches

FEWEST_STEPS = 4
"""Along any axis of a patch, so that a small one still shows its curves."""
_MOST_WHOLE_PATCHES = 4
"""All patches together get about as many points as so many lone ones."""


class SampledGroup(NamedTuple):
    """Patches that are sampled alike. Per axis, their breaks and how many steps they deserve."""

    patches: Array
    breaks: Sequence[Array]
    steps: list[int]


def groups(patches: Patches, breaks: Sequence[Sequence[Array]], steps: int) -> Iterator[SampledGroup]:
    """One patch gets `steps` along each axis. Several share about as many points, and long ones get more."""
    count = len(patches)
    n = patches.dimension
    lattice = mapped(patches, np.arange(count), [np.linspace(0, 1, 5)] * n)
    lines = [np.linalg.norm(np.diff(lattice, axis=a + 1), axis=-1).sum(axis=a + 1) for a in range(n)]
    lengths = np.nan_to_num(np.stack([line.reshape(count, -1).max(axis=1) for line in lines], axis=1), posinf=0)
    shares = np.clip(lengths / (extent(lattice).max() or 1), count ** (-1 / n), 1)
    shares *= min(1, (_MOST_WHOLE_PATCHES / shares.prod(axis=1).sum()) ** (1 / n))
    # Shares are rounded to powers of 2, so that many patches fall into one group.
    wanted = np.maximum(np.ceil(steps * 2 ** np.round(np.log2(shares))), FEWEST_STEPS).astype(int)
    numbers: dict[tuple[bytes, ...], int] = {}
    meshes = np.array([numbers.setdefault(tuple(ends.tobytes() for ends in own), len(numbers)) for own in breaks])
    for members in batches(meshes, wanted):
        yield SampledGroup(members, breaks[members[0]], wanted[members[0]].tolist())


def samples(breaks: Array, count: int) -> Array:
    """From `count` to a few times as many parameters, which follow the grading of the breaks."""
    spans = len(breaks) - 1
    steps = min(spans * max(ceil(count / spans), 2), 3 * count)
    return np.interp(np.linspace(0, spans, steps + 1), np.arange(spans + 1), breaks)


def mapped(patches: Patches, numbers: Array, grid: Sequence[Array]) -> Array:
    """The points of a tensor grid of parameters in some patches, of shape (patch, point, ..., coordinate)."""
    with np.errstate(all="ignore"):  # only the Jacobian can be singular
        return patches.positions(numbers, grid)


def extent(points: Array) -> Array:
    """The width of some points in each coordinate. Those at which a refused case's map has no value are left out."""
    cloud = points.reshape(-1, points.shape[-1])
    cloud = cloud[np.isfinite(cloud).all(axis=1)]
    if not len(cloud):
        return np.zeros(points.shape[-1])
    return np.ptp(cloud, axis=0)


def with_unit(name: str, unit: str | None) -> str:
    """The label of an axis, as in "x [mm]"."""
    return f"{name} [{unit}]" if unit else name


def label_space(axes: Axes, unit: str | None, directions: Sequence[int], names: Sequence[str] = "xyz") -> None:
    """Label the axes with the physical directions that they show. Two directions are drawn to scale."""
    for shown, direction in zip("xy", directions):
        axes.set(**{f"{shown}label": with_unit(names[direction], unit)})
    if len(directions) == 2:
        axes.set_aspect("equal")
