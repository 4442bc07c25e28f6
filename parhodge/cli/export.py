"""parhodge export"""

import csv
import io
import sys
from argparse import Namespace
from typing import Any

import numpy as np

from parhodge.base.errors import InputError
from parhodge.cli.streams import print_warnings
from parhodge.results.export.modes import mode_columns
from parhodge.results.files.staging import check_output, write_whole
from parhodge.results.files.stored_run import StoredRun


def main(arguments: Namespace) -> int:
    """Write the table of modes, or a field at some points, as CSV."""
    stored = StoredRun(arguments.file)
    output = arguments.output
    if output is not None:
        check_output(output, arguments.force, [arguments.file])
    if arguments.modes:
        for option in ("mode", "field", "gradient", "derivative"):
            if getattr(arguments, option) not in (None, False):
                raise InputError(f"--{option}: it applies to --line and --grid, and not to --modes")
        columns = mode_columns(stored)
        subject = "the table of modes"
    else:
        columns, subject = _field(stored, arguments)
    text = _csv_text(columns)
    if output is None:
        print(text, end="", flush=True)
    else:
        write_whole(output, text.encode(), arguments.force)
    print(f"wrote {output or 'CSV'}: {subject}", file=sys.stderr)
    return 0


def _csv_text(columns: dict[str, Any]) -> str:
    cells = [map(float, column) if isinstance(column, np.ndarray) else column for column in columns.values()]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(columns)
    writer.writerows(zip(*cells))
    return text.getvalue()


def _field(stored: StoredRun, arguments: Namespace) -> tuple[dict[str, Any], str]:
    """The columns of the field at the points of --line or --grid, and what they are in words."""
    from parhodge.results.export.fields import field_columns
    from parhodge.results.export.points import grid_points, line_points
    from parhodge.results.files.shown_field import ShownField

    field = ShownField(stored, arguments.field, arguments.mode, arguments.derivative, arguments.gradient)
    if arguments.line is None:
        option = "--grid"
        points = grid_points(arguments.grid, field.n)
    else:
        option = "--line"
        points = line_points(arguments.line, field.n)
    values = field.at(points)
    outside = int(np.isnan(values[:, 0]).sum())
    if outside == len(points):
        message = f"{option}: all its points lie outside the domain"
        if stored.unit:
            message += f"; coordinates are in {stored.unit}"
        raise InputError(message)
    if outside:
        print_warnings([f"{option}: {outside:,} of {len(points):,} points lie outside the domain, and hold nan"])
    return field_columns(field, points, values), f"{field.symbol} at {len(points):,} points. {field.title}"
