"""The key of a picture of a domain: what its colours mean, and the names that a case can use."""

import textwrap
from collections.abc import Mapping, Sequence
from typing import Any

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from parhodge.base.arrays import Array
from parhodge.base.wording import counted, some
from parhodge.geometry.domain import Face
from parhodge.plots.sketch import COLLAPSED, COLOURS, FAULT_COLOUR, INTERFACE, KINDS, PERIODIC, SEAM, Sketch, quoted
from parhodge.workflows.study.columns import printable

MOST_NUMBERED_PATCHES = 200
"""The numbers of more would cover the picture."""
LINES: list[dict[str, Any]] = [{"linewidth": 2.6} for _ in KINDS]
LINES[INTERFACE] = {"linewidth": 1.0}
LINES[SEAM] = LINES[PERIODIC] = {"linewidth": 2.6, "linestyle": (0, (2.5, 1))}
"""The style of a line, by kind of face."""
AXIS_LINE = {"linewidth": 1.2, "linestyle": "-."}

_NOUNS = ("essential wall", "natural wall", "interface", "seam", "periodic pair", "collapsed face", "unglued face")
_PLAIN = "#e6eaee"
_TINTS = ("#fbe3b8", "#c9e6c9", "#cfe0f7", "#f3cfdc", "#ded3f0", "#c6ebe8", "#ececb0", "#e3d3c4")
_MOST_ROWS = 12
_CHARACTERS_PER_INCH = 13
_LINE_INCHES = 0.16
"""The width and the height of a refusal's text."""

Column = list[tuple[Artist | None, str]]
"""The rows of a part of the key: a mark and its text. A heading has no mark."""


def _is_tinted(sketch: Sketch) -> bool:
    has_lesser_region = any(len(patches) < len(sketch.patches) for patches in sketch.regions.values())
    return sketch.n == 2 and has_lesser_region and len(sketch.regions) <= len(_TINTS)


def region_tints(sketch: Sketch) -> list[str]:
    """Each patch's colour, which tells its region in a 2D domain that has a few."""
    tints = [_PLAIN] * len(sketch.patches)
    if not _is_tinted(sketch):
        return tints
    for tint, patches in zip(_TINTS, sketch.regions.values()):
        for patch in patches:
            tints[patch] = tint
    return tints


def mark_spots(axes: Axes, spots: Sequence[Array]) -> None:
    """Ring the points that a refusal names."""
    for spot in spots:
        axes.plot(*spot, "o", markersize=20, fillstyle="none", color=FAULT_COLOUR, markeredgewidth=1.8, zorder=10)


def draw_key(figure: Figure, sketch: Sketch, missing: int) -> None:
    """Draw the key and the title of a domain's picture, in which `missing` labels found no room."""
    columns = [
        _kinds(sketch),
        _names(sketch, "Names from the geometry", {quoted(name): faces for name, faces in sketch.wall_names.items()}),
        _names(sketch, "Planes", sketch.planes),
        _regions(sketch),
    ]
    columns = [column for column in columns if len(column) > 1]
    if missing:
        columns[0].append((None, f"{counted(missing, 'label')} left out"))
    draw_legend(figure, sketch, columns)
    draw_title(figure, sketch, sketch.title())


def draw_legend(figure: Figure, sketch: Sketch, columns: list[Column]) -> None:
    """Beside a 2D domain, with the columns under each other. Below a wide one, a line or a solid, side by side."""
    is_below = sketch.n != 2 or figure.get_figwidth() > 2 * figure.get_figheight()
    gap: Column = [(None, "")]
    if is_below:
        longest = max(map(len, columns))
        rows = [row for column in columns for row in column + gap * (longest - len(column))]
        inches_under = 0.1 if sketch.n == 3 else 0.6  # a solid has no axis to keep clear of
        anchor = (0.5, -inches_under / figure.get_figheight())
        place = {"loc": "upper center", "bbox_to_anchor": anchor, "ncols": len(columns)}
    else:
        rows = [row for column in columns for row in column + gap]
        place = {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)}
    marks = [mark or Patch(visible=False) for mark, _ in rows]
    legend = figure.legend(marks, [text for _, text in rows], frameon=False, fontsize=9, **place)
    for text, (mark, _) in zip(legend.get_texts(), rows):
        text.set(parse_math=False, fontweight="bold" if mark is None else "normal")


def draw_title(figure: Figure, sketch: Sketch, title: str) -> None:
    """Above the figure, and above the refusal if there is one."""
    above = 1 + 0.12 / figure.get_figheight()
    if sketch.refusal:
        width = max(int(_CHARACTERS_PER_INCH * figure.get_figwidth()), 60)
        lines = textwrap.wrap(printable(sketch.refusal), width, max_lines=6)
        figure.text(0.5, above, "\n".join(lines), ha="center", color=FAULT_COLOUR, fontsize=9, parse_math=False)
        above += (_LINE_INCHES * len(lines) + 0.05) / figure.get_figheight()
    figure.suptitle(title, y=above, va="bottom")


def _mark(sketch: Sketch, kind: int) -> Artist:
    if kind == COLLAPSED and sketch.section_of:
        return Line2D([], [], color=COLOURS[kind], **AXIS_LINE)
    if kind == COLLAPSED:
        return Line2D([], [], color=COLOURS[kind], marker="D", linestyle="none")
    if sketch.n == 3 and kind != INTERFACE:
        return Patch(facecolor=COLOURS[kind] + "70", edgecolor=COLOURS[kind])
    return Line2D([], [], color=COLOURS[kind], **LINES[kind])


def _listed(sketch: Sketch, faces: Sequence[Face]) -> str:
    return some([sketch.name(face) for face in faces], 6 if len(sketch.patches) == 1 else 3)


def _kinds(sketch: Sketch) -> Column:
    rows: Column = [(None, "Faces")]
    for kind, noun in enumerate(_NOUNS):
        if kind == COLLAPSED and sketch.section_of and sketch.faces(kind):
            rows.append((_mark(sketch, kind), "the axis"))
        elif faces := sketch.faces(kind):
            if kind in (INTERFACE, SEAM, PERIODIC):
                text = counted(len(faces) // 2, noun)
            else:
                text = f"{counted(len(faces), noun)}: {_listed(sketch, faces)}"
            rows.append((_mark(sketch, kind), text))
    return rows


def _names(sketch: Sketch, heading: str, named: Mapping[str, Sequence[Face]]) -> Column:
    """A name whose faces are of several kinds has a grey mark."""
    rows: Column = []
    for name, faces in named.items():
        kinds = {int(sketch.kinds[face]) for face in faces}
        if len(kinds) == 1:
            mark = _mark(sketch, kinds.pop())
        else:
            mark = Line2D([], [], color="0.6", linestyle=":")
        rows.append((mark, f"{name}   {_listed(sketch, faces)}"))
    return limited(heading, rows)


def _regions(sketch: Sketch) -> Column:
    tints = region_tints(sketch)
    rows = Column()
    for name, patches in sketch.regions.items():
        mark = Patch(facecolor=tints[patches[0]], edgecolor="0.5", visible=_is_tinted(sketch))
        numbers = some([str(patch + 1) for patch in patches], 6)
        noun = "patches" if len(patches) > 1 else "patch"
        rows.append((mark, f"{quoted(name)}   {noun} {numbers}"))
    return limited("Regions", rows)


def limited(heading: str, rows: Column) -> Column:
    """A column of the key with a heading, and with no more rows than fit."""
    column = [(None, heading), *rows[:_MOST_ROWS]]
    if len(rows) > _MOST_ROWS:
        column.append((Patch(visible=False), f"and {len(rows) - _MOST_ROWS:,} more"))
    return column
