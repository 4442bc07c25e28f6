"""Fields at the physical points and along the lines that a case names."""

from typing import Any

from parhodge.forms.distributed import Forms
from parhodge.planning.preflight import Located
from parhodge.problems.discretisation import Discretisation


def probe_tables(discrete: Discretisation, forms: Forms) -> dict[str, Any]:
    """Collective. Values are listed by form, point and component; a point outside the domain has None."""
    points, *lines = discrete.checked.probes
    tables: dict[str, Any] = {"points": _table(forms, points)} if len(points.points) else {}
    return tables | ({"lines": [_table(forms, line) for line in lines]} if lines else {})


def _table(forms: Forms, located: Located) -> dict[str, Any]:
    table = {"positions": located.points.tolist(), "inside": located.inside.tolist()}
    for name, part in {"field": forms, "derivative": forms.derivative()}.items():
        if part.components:
            values = [
                iter(form)
                for form in part.at(located.patch[located.inside], located.parameters[located.inside]).tolist()
            ]
            table[name] = [[next(form) if inside else None for inside in located.inside] for form in values]
    return table
