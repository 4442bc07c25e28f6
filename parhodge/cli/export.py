"""parhodge export"""

import csv
import io
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from parhodge.base.errors import InputError
from parhodge.results.export.modes import mode_columns
from parhodge.results.files.staging import check_output, write_whole
from parhodge.results.files.stored_run import StoredRun


def main(arguments: Namespace) -> int:
    stored, output = StoredRun(arguments.file), arguments.output
    if output is not None:
        check_output(output, arguments.force, [arguments.file])
    if arguments.modes:
        for option in ("mode", "field", "gradient", "derivative"):
            if getattr(arguments, option) not in (None, False):
                raise InputError(f"--{option}: it applies to --line and --grid, and not to --modes")
        columns, subject = mode_columns(stored), "the table of modes"
    else:
        columns, subject = _field(stored, arguments)
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*(map(float, c) if isinstance(c, np.ndarray) else c for c in columns.values())))
    if output is None:
        print(text.getvalue(), end="", flush=True)
    else:
        write_whole(output, text.getvalue().encode(), arguments.force)
    print(f"wrote {output or 'CSV'}: {subject}", file=sys.stderr)
    return 0


def _field(stored: StoredRun, arguments: Namespace) -> tuple[dict[str, Any], str]:
    from parhodge.results.export.fields import field_columns
    from parhodge.results.export.points import grid_points, line_points
    from parhodge.results.files.shown_field import ShownField

    field = ShownField(stored, arguments.field, arguments.mode, arguments.derivative, arguments.gradient)
    option = "--grid" if arguments.line is None else "--line"
    points = grid_points(arguments.grid, field.n) if arguments.line is None else line_points(arguments.line, field.n)
    values = field.at(points)
    if (outside := int(np.isnan(values[:, 0]).sum())) == len(points):
        unit = f"; coordinates are in {stored.unit}" if stored.unit else ""
        raise InputError(f"{option}: all its points lie outside the domain{unit}")
    if outside:
        print(
            f"warning: {option}: {outside:,} of {len(points):,} points lie outside the domain, and hold nan",
            file=sys.stderr,
        )
    return field_columns(field, points, values), f"{field.symbol} at {len(points):,} points. {field.title}"
