"""The tables that say what to report: [probes] and [output]."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.formulas.messages import brief, suggestion
from parhodge.case.keys import label
from parhodge.case.kind_keys import ChosenKind
from parhodge.case.model import Output, Probes
from parhodge.case.table import Table, as_list

MAX_PROBES = 100_000
MAX_SAMPLES = 32
MAX_SNAPSHOTS = 100_000

_LINE_KEYS = ("start", "end", "samples")


def read_probes(table: Table, n: int) -> Probes:
    """The points of [probes] in n dimensions, and the samples of its lines."""
    points = table.optional_points("points", n, MAX_PROBES)
    lines = []
    total = len(points)
    for number, entries in enumerate(as_list(table.given.get("lines", [])), 1):
        if not isinstance(entries, dict):
            table.refuse("lines", f"a line reads {{start = [...], end = [...], samples = 101}}, got {brief(entries)}")
        line = Table(f"probes.lines[{number}]", entries)
        for key in entries:
            if key not in _LINE_KEYS:
                hint = f"{suggestion(str(key), _LINE_KEYS)}the keys of a line are {', '.join(_LINE_KEYS)}"
                line.refuse(label(key), f"unknown key; {hint}")
        lines.append(_samples(line, n))
        total += len(lines[-1])
        if total > MAX_PROBES:
            table.refuse("lines", f"more than {MAX_PROBES:,} points and samples in all")
        table.resolved.setdefault("lines", []).append(line.resolved)
    return Probes(points, tuple(lines))


def _samples(line: Table, n: int) -> Array:
    start = np.array(line.reals("start", n))
    end = np.array(line.reals("end", n))
    count = line.integer("samples", 2, MAX_PROBES, default=101)
    if np.array_equal(start, end):
        line.refuse("end", "is the same point as start")
    fraction = np.linspace(0, 1, count)[:, None]
    # A coordinate that does not change stays exact, so a line along a wall does not stray outside.
    return np.where(start == end, start, (1 - fraction) * start + fraction * end)


def read_output(table: Table, kind: ChosenKind, n: int) -> Output:
    """Read [output] for a geometry of n dimensions. Snapshots switch XDMF on."""
    xdmf = table.flag("xdmf", default=False)
    samples = table.integer("samples", 1, MAX_SAMPLES, default=2)
    kind.forbid_unless_accepted(table, "snapshots")
    snapshots = 0
    if kind.accepts("output.snapshots"):
        snapshots = table.integer("snapshots", 0, MAX_SNAPSHOTS, default=0)
    xdmf = xdmf or snapshots > 0
    table.resolved["xdmf"] = xdmf
    if xdmf and n > 3:
        table.refuse("xdmf", f"XDMF holds at most 3 dimensions, and the geometry has {n}")
    return Output(xdmf, samples, snapshots)
