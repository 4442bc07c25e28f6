"""Fields at the physical points and along the lines that a case names."""

from math import comb

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Places
from parhodge.results.model import ProbeTables, ProbeValues
from parhodge.results.postprocess.places import Located
from parhodge.results.postprocess.space_fields import SpaceFields


def probe_tables(probes: list[Located], fields: SpaceFields) -> ProbeTables:
    """Collective. The fields at the points, which come first among the `probes`, and along the lines."""
    points, *lines = probes
    at_points = _values(fields, points) if len(points.points) else None
    return ProbeTables(at_points, [_values(fields, line) for line in lines])


def _values(fields: SpaceFields, located: Located) -> ProbeValues:
    field = _read(fields, located, derivative=False)
    has_derivative = comb(located.points.shape[1], fields.k + 1) > 0
    derivative = _read(fields, located, derivative=True) if has_derivative else None
    return ProbeValues(located.points, located.inside, field, derivative)


def _read(fields: SpaceFields, located: Located, derivative: bool) -> Array:
    points, *columns = (column[located.inside] for column in located)
    places = Places(*columns)
    if fields.is_complex:
        known = fields.modes_at(points, places, derivative)
    else:
        known = fields.at(fields.name, points, places, derivative)
    values = np.full((len(known), len(located.inside), known.shape[2]), np.nan, dtype=known.dtype)
    values[:, located.inside] = known
    return values
