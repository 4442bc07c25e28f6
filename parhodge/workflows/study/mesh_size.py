"""The h against which a study measures its orders."""

from typing import Any

import numpy as np

from parhodge.case import Case
from parhodge.geometry.domain import parallel_axes
from parhodge.geometry.domain.lengths import span_lengths


def is_in_space(resolved: dict[str, Any]) -> bool:
    """Whether a resolved case gives its mesh by a size in space, and not by spans in the parameters."""
    return "size" in resolved.get("mesh", {})


def mesh_size(case: Case, chosen: dict[str, Any] | None = None) -> float:
    """The longest knot span of any patch.

    Taken in the parameters, it halves with the spans however curved the maps are. With `mesh.size` it is taken in
    space, since a small patch then keeps its one span while the others are refined. `chosen` is the mesh that an
    accuracy led to.
    """
    if chosen is not None:
        return max(float(np.diff(entry["breaks"]).max()) for entry in chosen["axes"])
    if not is_in_space(case.resolved):
        return max(float(np.diff(axis.breaks).max()) for axis in {axis for patch in case.mesh.axes for axis in patch})
    longest = 0.0
    for parallel in parallel_axes(case.domain):
        patch, axis, _ = parallel.members[0]
        longest = max(longest, float(span_lengths(case.domain, parallel, case.mesh.axes[patch][axis].breaks).max()))
    return longest
