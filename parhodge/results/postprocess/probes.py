"""Fields at the physical points and along the lines that a case names."""

from math import comb
from typing import Any

from parhodge.geometry.domain import Places
from parhodge.results.postprocess.space_fields import SpaceFields
from parhodge.workflows.run.preflight import Located


def probe_tables(probes: list[Located], fields: SpaceFields) -> dict[str, Any]:
    """Collective. Values are listed by form, point and component; a point outside the domain has None."""
    points, *lines = probes
    tables: dict[str, Any] = {"points": _table(fields, points)} if len(points.points) else {}
    return tables | ({"lines": [_table(fields, line) for line in lines]} if lines else {})


def _table(fields: SpaceFields, located: Located) -> dict[str, Any]:
    table = {"positions": located.points.tolist(), "inside": located.inside.tolist()}
    points, *places = (column[located.inside] for column in located)
    for suffix in ("", "_imag")[: 1 + fields.is_complex]:
        for key, derivative in (("field", False), ("derivative", True)):
            if comb(points.shape[1], fields.k + derivative):
                values = map(iter, fields.at(fields.name + suffix, points, Places(*places), derivative).tolist())
                table[key + suffix] = [[next(form) if inside else None for inside in located.inside] for form in values]
    return table
