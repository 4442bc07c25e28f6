"""Time to accuracy against NGSolve on general domains, when parhodge is given no mesh and NGSolve its best one."""

import tempfile
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from drivers.benchmarks.ngsolve import CONTESTS, _peer, race
from drivers.benchmarks.running import Tables, medians, run
from drivers.pages import markdown

GENERAL_DOMAINS = {"wavy20": 1e-6, "ball": 1e-7, "tesla": 1e-5}
"""The contests that are run again with these accuracies."""
PART_ACCURACY = 1e-4

COMBLINE: list[Tables] = [
    {"shape": "box", "size": [30, 30, 40]},
    {"shape": "cylinder", "radius": 4, "height": 28, "origin": [15, 15, 0], "metal": True},
    {"shape": "cylinder", "radius": 2, "height": 8, "origin": [15, 15, 32], "metal": True},
]
SIDE_PIPE: list[Tables] = [
    {"shape": "cylinder", "radius": 50, "height": 60},
    {"shape": "cylinder", "radius": 15, "height": 80, "origin": [0, 0, 30], "axis": [1, 0, 0]},
]
RINGS = Path(__file__).parent / "geometry" / "combline_rings.g2"
"""The combline, cut by hand into 25 patches with rings round the post and the screw."""


class Part(NamedTuple):
    """A body with sharp edges."""

    solids: list[Tables]
    frequencies: list[float]
    """In Hz. The side pipe's are NGSolve's on a far finer mesh, and the combline's are ours, each to about 1e-5."""
    settings: tuple[int, ...]
    """NGSolve's order, its layers, and its sizes along the edges and elsewhere, tuned with the answer known."""
    geometries: dict[str, Tables]
    """The ways in which parhodge is given it, by title."""


PARTS = [
    Part(
        COMBLINE,
        [2164550000, 5343340000],
        (3, 2, 4, 12),
        {"combline from 25 patches": {"file": str(RINGS)}, "combline from solids": {"solids": COMBLINE}},
    ),
    Part(
        SIDE_PIPE,
        [2286713801, 3032877161, 3062114159],
        (4, 1, 12, 30),
        {"side pipe from solids": {"solids": SIDE_PIPE}},
    ),
]


def _row(title: str, ours: dict[str, Any], theirs: dict[str, Any], errors: list[float]) -> list[str]:
    costs = [f"{record['wall']:.2f} s, error {error:.0e}" for record, error in zip((ours, theirs), errors)]
    ranks = ours["ranks"]
    work = f"{len(ours['stages'])} stages, {ours['unknowns']:,} unknowns, {ranks} rank{'s' * (ranks > 1)}"
    return [title, work, *costs, f"{theirs['wall'] / ours['wall']:.2f}"]


def _part_rows(part: Part, repeats: int, scratch: Path) -> list[list[str]]:
    """A row for each way to give the part. Ours is the faster of one rank and two."""
    from parhodge.case import to_toml

    problem = {"kind": "eigen", "form": 1, "modes": len(part.frequencies), "accuracy": PART_ACCURACY}

    def case(geometry: Tables) -> Tables:
        return {"geometry": geometry | {"unit": "mm"}, "problem": problem}

    path = scratch / "part.toml"
    path.write_text(to_toml(case({"solids": part.solids})))
    runs = [partial(run, case(geometry), ranks) for geometry in part.geometries.values() for ranks in (1, 2)]
    theirs, *records = medians(repeats, partial(_peer, "ngsolve_solids.py", path, *part.settings), *runs)
    rows = []
    for title, pair in zip(part.geometries, zip(records[::2], records[1::2])):
        ours = min(pair, key=lambda record: record["wall"])
        errors = [np.abs(np.divide(one["frequencies_hz"], part.frequencies) - 1).max() for one in (ours, theirs)]
        if errors[0] > PART_ACCURACY:
            raise SystemExit(f"{title}: the error {errors[0]:.1e} misses {PART_ACCURACY}")
        rows.append(_row(f"{title}, {problem['modes']} modes to {PART_ACCURACY:g}", ours, theirs, errors))
    return rows


def measure(repeats: int) -> str:
    rows = []
    for name, accuracy in GENERAL_DOMAINS.items():
        title, by_hand, _ = CONTESTS[name]
        asked = {key: table for key, table in by_hand.items() if key not in ("mesh", "solver")}
        asked["problem"] = by_hand["problem"] | {"accuracy": accuracy}
        ours, theirs, errors = race(name, asked, repeats)
        rows.append(_row(f"{title} to {accuracy:g}", ours, theirs, errors))
    with tempfile.TemporaryDirectory() as scratch:
        for part in PARTS:
            rows += _part_rows(part, repeats, Path(scratch))
    return markdown(["Problem", "Our run", "parhodge", f"NGSolve {theirs['version']}", "Ratio"], rows)
