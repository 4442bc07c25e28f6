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
LINES: list[dict[str, Any]] = [{"linewidth": 2.6} for _ in KINDS]
LINES[INTERFACE] = {"linewidth": 1.0}
LINES[SEAM] = LINES[PERIODIC] = {"linewidth": 2.6, "linestyle": (0, (2.5, 1))}
AXIS_LINE = {"linewidth": 1.2, "linestyle": "-."}

_NOUNS = ("essential wall", "natural wall", "interface", "seam", "periodic pair", "collapsed face", "unglued face")
_PLAIN, _TINTS = "#e6eaee", ("#fbe3b8", "#c9e6c9", "#cfe0f7", "#f3cfdc", "#ded3f0", "#c6ebe8", "#ececb0", "#e3d3c4")
_MOST_ROWS = 12


def _is_tinted(sketch: Sketch) -> bool:
    parts = any(len(patches) < len(sketch.patches) for patches in sketch.regions.values())
    return sketch.n == 2 and parts and len(sketch.regions) <= len(_TINTS)


def region_tints(sketch: Sketch) -> list[str]:
    """Per patch."""
    tints = [_PLAIN] * len(sketch.patches)
    for tint, patches in zip(_TINTS, sketch.regions.values() if _is_tinted(sketch) else ()):
        for patch in patches:
            tints[patch] = tint
    return tints


def mark_spots(axes: Axes, spots: Sequence[Array]) -> None:
    for spot in spots:
        axes.plot(*spot, "o", markersize=20, fillstyle="none", color=FAULT_COLOUR, markeredgewidth=1.8, zorder=10)


def draw_key(figure: Figure, sketch: Sketch, missing: int) -> None:
    """Beside a flat domain, and under the views of a solid one. A heading has no mark."""
    columns = [
        _kinds(sketch),
        _names(sketch, "Names from the geometry", {quoted(k): v for k, v in sketch.wall_names.items()}),
    ]
    columns += [_names(sketch, "Planes", sketch.planes), _regions(sketch)]
    columns = [column for column in columns if len(column) > 1]
    if missing:
        columns[0].append((None, f"{counted(missing, 'label')} left out"))
    below = sketch.n != 2 or figure.get_figwidth() > 2 * figure.get_figheight()
    gap: list[tuple[Artist | None, str]] = [(None, "")]
    longest = max(map(len, columns))
    rows = [row for column in columns for row in column + gap * (longest - len(column) if below else 1)]
    under = -(0.1 if sketch.n == 3 else 0.6) / figure.get_figheight()
    place = {"loc": "upper center", "bbox_to_anchor": (0.5, under), "ncols": len(columns)} if below else {}
    legend = figure.legend(
        [mark or Patch(visible=False) for mark, _ in rows],
        [text for _, text in rows],
        frameon=False,
        fontsize=9,
        **(place or {"loc": "upper left", "bbox_to_anchor": (1.01, 1.0)}),
    )
    for text, (mark, _) in zip(legend.get_texts(), rows):
        text.set(parse_math=False, fontweight="bold" if mark is None else "normal")
    above = 1 + 0.12 / figure.get_figheight()
    if sketch.refusal:
        lines = textwrap.wrap(printable(sketch.refusal), max(int(13 * figure.get_figwidth()), 60), max_lines=6)
        figure.text(0.5, above, "\n".join(lines), ha="center", color=FAULT_COLOUR, fontsize=9, parse_math=False)
        above += (0.16 * len(lines) + 0.05) / figure.get_figheight()
    figure.suptitle(sketch.title(), y=above, va="bottom")


Column = list[tuple[Artist | None, str]]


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
            paired = kind in (INTERFACE, SEAM, PERIODIC)
            text = counted(len(faces) // (1 + paired), noun)
            rows.append((_mark(sketch, kind), text if paired else f"{text}: {_listed(sketch, faces)}"))
    return rows


def _names(sketch: Sketch, heading: str, named: Mapping[str, Sequence[Face]]) -> Column:
    """A name whose faces are of several kinds has a grey mark."""
    rows: Column = []
    for name, faces in named.items():
        kinds = {int(sketch.kinds[face]) for face in faces}
        mark = _mark(sketch, kinds.pop()) if len(kinds) == 1 else Line2D([], [], color="0.6", linestyle=":")
        rows.append((mark, f"{name}   {_listed(sketch, faces)}"))
    return _cut(heading, rows)


def _regions(sketch: Sketch) -> Column:
    tints, rows = region_tints(sketch), Column()
    for name, patches in sketch.regions.items():
        mark = Patch(facecolor=tints[patches[0]], edgecolor="0.5", visible=_is_tinted(sketch))
        numbers = some([str(patch + 1) for patch in patches], 6)
        rows.append((mark, f"{quoted(name)}   patch{'es' * (len(patches) > 1)} {numbers}"))
    return _cut("Regions", rows)


def _cut(heading: str, rows: Column) -> Column:
    more: Column = [(Patch(visible=False), f"and {len(rows) - _MOST_ROWS:,} more")]
    return [(None, heading), *rows[:_MOST_ROWS], *more * (len(rows) > _MOST_ROWS)]
