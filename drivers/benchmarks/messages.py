"""Messages and bytes per CG iteration, as Open MPI and PETSc count them, and a model for larger grids."""

import tempfile
from math import prod
from pathlib import Path

import numpy as np

from drivers.benchmarks.running import Tables, curl_curl, run, wavy_cube
from drivers.pages import markdown
from parhodge.discrete.mesh.splitting import rank_grid

SPANS, DEGREE = 32, 3
LATENCY, BANDWIDTH = 2e-6, 2e9
"""Assumed for the model: seconds per message, and bytes per second for each rank."""


def _counted(tables: Tables, ranks: int) -> np.ndarray:
    """Iterations, messages and bytes of a whole run. The messages include those inside collectives."""
    with tempfile.TemporaryDirectory() as scratch:
        settings = {"pml": "ob1,monitoring", "pml_monitoring_enable": "1", "pml_monitoring_enable_output": "3"}
        settings["pml_monitoring_filename"] = f"{scratch}/counts"
        environment = {f"OMPI_MCA_{key}": value for key, value in settings.items()}
        environment["PETSC_OPTIONS"] = f"-log_view :{scratch}/log"  # the monitor misses PETSc's persistent sends
        iterations = run(tables, ranks, environment)["iterations"]
        lines = [line.split() for path in Path(scratch).iterdir() for line in path.read_text().splitlines()]
    pairs = [(int(words[5]), int(words[3])) for words in lines if words[:1] in (["E"], ["I"])]
    halos = [
        float(words[-1]) for words in lines if words[:2] in (["MPI", "Msg"], ["MPI", "Messages:"], ["MPI", "Message"])
    ]
    if not pairs:
        raise SystemExit("this MPI has no monitoring component; Open MPI 4 has")
    return np.array([iterations, *(np.sum(pairs, axis=0) + halos)])


def model(ranks: int, spans: int) -> tuple[float, float]:
    """Messages and bytes per rank and iteration, on average."""
    grid, size = rank_grid(ranks, [spans] * 3, [DEGREE] * 3), spans + DEGREE - 2
    pivot = grid.index(max(grid))
    # Fast diagonalisation: an array goes there and back, twice along each cut axis but once along the pivot. There are
    # two arrays, the field with its three components and the potential. Both keep zeros for the functions on the walls.
    trades = [2 * (1 if a == pivot else 2) for a in range(3)]
    messages: float = 2 * sum(count * (parts - 1) for count, parts in zip(trades, grid))
    entries = 4 * sum(count * (1 - 1 / parts) for count, parts in zip(trades, grid)) * (spans + DEGREE) ** 3 / ranks
    # Two mass matrices each fetch and return a halo from every neighbour; D and G and their transposes need one face.
    messages += 4 * (prod(3 - 2 / parts for parts in grid) - 1) + 4 * sum(1 - 1 / parts for parts in grid)
    entries += 4 * 3 * (prod(size + (parts - 1) * DEGREE for parts in grid) - size**3) / ranks
    entries += 6 * sum(parts - 1 for parts in grid) * size**2 / ranks
    return messages + 4 * np.log2(ranks), 8 * entries  # and four reductions


def measure(repeats: int) -> str:
    rows = []
    for ranks in (2, 4, 8):
        case = curl_curl(wavy_cube(0.1), SPANS)
        long, short = _counted(case, ranks), _counted(case | {"solver": {"tolerance": 1e-2}}, ranks)
        iterations, messages, sent = long - short
        counts = messages / iterations / ranks, sent / iterations / ranks
        rows.append([ranks, f"{SPANS}³", *(f"{m:.0f}, {b / 1e6:.2f}" for m, b in (counts, model(ranks, SPANS))), ""])
    for spans in (320, 690):
        messages, sent = model(1000, spans)
        seconds = messages * LATENCY + sent / BANDWIDTH
        rows.append(["1,000", f"{spans}³", "", f"{messages:.0f}, {sent / 1e6:.2f}", f"{1e3 * seconds:.0f}"])
    return markdown(["Ranks", "Spans", "Counted: messages, MB", "Model: messages, MB", "Model: ms"], rows)
