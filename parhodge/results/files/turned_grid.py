"""The samples of a section, turned about the axis. The angle is a third axis of each patch's grid."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.revolved import OFF_AXIS, Components, Harmonics
from parhodge.discrete.forms.sampling import Chunk
from parhodge.geometry.domain.body import in_space
from parhodge.results.evaluation import block_name

LEAST_STEPS = 16
STEPS_PER_PERIOD = 4
"""Round the axis, each for output.samples = 1."""
_ON_AXIS = 0.01
"""A point lies on the axis if its radius is below this share of the radius at which it is read, just inside."""


class TurnedGrid:
    """Samples a section's modes at evenly spaced angles, enough for their highest order."""

    def __init__(self, harmonics: Harmonics, samples: int) -> None:
        self._harmonics = harmonics
        steps = samples * max(LEAST_STEPS, STEPS_PER_PERIOD * int(harmonics.orders.max(initial=0)))
        self.angles = np.linspace(0, 2 * np.pi, steps + 1)

    def positions(self, chunk: Chunk) -> Array:
        """x, y and z of a chunk's points, in the shape (*chunk, angle, 3)."""
        section = [chunk.full(x)[..., None] for x in chunk.metric.x]
        return np.stack(np.broadcast_arrays(*in_space(self._harmonics.centre, section, self.angles)), axis=-1)

    def field(self, named: dict[str, Forms], name: str, mode: int, derivative: bool, chunk: Chunk) -> Array:
        """Cartesian components of one mode or its derivative, in the shape (*chunk, angle, component)."""
        member, *grid = (part.ravel() for part in np.meshgrid(chunk.patches, *chunk.grid, indexing="ij"))
        parameters = np.clip(np.column_stack(grid), OFF_AXIS, 1 - OFF_AXIS)

        def read(angular: bool, derivative: bool) -> Components:
            form = named[block_name(name, angular)].select(mode)
            if derivative:
                form = form.derivative()
            values = form.at_own_points(member, parameters)
            return list(np.moveaxis(values, -1, 0)[..., None])

        r = named[name].complex.domain.patches.dense_at(member, parameters)[0][:, 1:]
        true_r = chunk.full(chunk.metric.x[1])
        on_axis = np.abs(true_r).reshape(-1, 1) < _ON_AXIS * r
        angles = np.where(on_axis, 0.0, self.angles)
        values = self._harmonics.select([mode]).in_space(named[name].k, derivative, read, r, angles, on_axis)
        return values.reshape(*chunk.shape, len(self.angles), -1)
