"""The sign of det J on every patch, and the refusal of maps that fold."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.diagnostics import Diagnostic
from parhodge.geometry.domain.batches import batches
from parhodge.geometry.domain.patches import Patches
from parhodge.geometry.maps.element_maps import ElementMaps
from parhodge.geometry.maps.jacobian import determinants, inspect_jacobian
from parhodge.geometry.maps.sampling import refined

_FEW = 8
"""Up to so many patches, each is inspected closely."""
_POINTS = 2**18
"""Samples that are taken at once, which bounds the memory."""
_CLEAR_INSIDE = 0.01
_CLEAR_ON_FACES = -1e-9
"""A patch is clear of doubt if det J exceeds these parts of its mean. On a collapsed face it is 0 up to round-off."""


def orientations(patches: Patches) -> tuple[Array, list[Diagnostic]]:
    """The sign of det J on each patch, and warnings about slivers. A patch that folds inside is refused.

    Of many patches, only those that a thin sample leaves in doubt are inspected closely. The solver checks every
    quadrature point later.
    """
    signs = np.zeros(len(patches), dtype=int)
    if isinstance(patches.maps, ElementMaps):  # whose maker has looked for folds, element by element
        centres = patches.on_grid(np.arange(len(patches)), [np.array([0.5])] * patches.dimension)
        return np.where(determinants(centres.jacobian).ravel() > 0, 1, -1) + signs, []
    if len(patches) > _FEW:
        signs = _clear_signs(patches)
    warnings = []
    for patch in np.flatnonzero(signs == 0):
        signs[patch], warning = inspect_jacobian(patches.maps[patch], int(patch))
        if warning:
            warnings.append(warning)
    return signs, warnings


def _clear_signs(patches: Patches) -> Array:
    """The sign of det J on each patch from a few samples in each tile, or 0 where they leave doubt."""
    signs = np.zeros(len(patches), dtype=int)
    n = patches.dimension
    for members in batches(patches.cover.pattern):
        grid = [refined(ends, 4 if len(ends) == 2 else 2) for ends in patches.cover.tile_edges(members[0])]
        shape = tuple(map(len, grid))
        for some in np.array_split(members, min(len(members), 1 + len(members) * math.prod(shape) // _POINTS)):
            x, jacobian = patches.on_grid(some, grid)
            det = np.broadcast_to(determinants(jacobian), (len(some), *shape))
            inner = det[(slice(None), *[slice(1, -1)] * n)].reshape(len(some), -1)
            mean = inner.mean(axis=1, keepdims=True)
            clear = np.all(inner / mean > _CLEAR_INSIDE, axis=1)
            clear &= np.all(det.reshape(len(some), -1) / mean > _CLEAR_ON_FACES, axis=1)
            clear &= np.isfinite(np.broadcast_to(sum(x), det.shape)).reshape(len(some), -1).all(axis=1)
            signs[some[clear]] = np.sign(mean[clear, 0])
    return signs
