"""Time to accuracy against NGSolve, each as a whole process at its best settings."""

import json
from functools import partial
from typing import Any

import numpy as np

from drivers.benchmarks.running import QUARTER_RING, ROOT, cavity, medians, peer_python, run, timed, wavy_cube
from drivers.pages import markdown
from drivers.spectra import box_eigenvalues, sector_eigenvalues

# The case, the ranks that are faster for it, and the accuracy.
# An eigenvalue's error is about the square of its residual, so these tolerances meet the accuracies.
PROBLEMS = {
    "sector20": (cavity(QUARTER_RING, [1, 10, 1], 9, 20, 3e-5), 1, 1e-8),
    "sector100": (cavity(QUARTER_RING, [6, 21, 4], 9, 100, 3e-5), 2, 1e-8),
    "wavy20": (cavity(wavy_cube(0.2), 13, 5, 20, 3e-4), 2, 1e-6),
}


def _peer(name: str, threads: int) -> dict[str, Any]:
    script = ROOT / "drivers" / "peers" / "ngsolve_modes.py"
    output, wall = timed([peer_python("ngsolve"), script, name, "--blas-threads", threads])
    return json.loads(output) | {"wall": wall}


def measure(repeats: int) -> str:
    rows = []
    for name, (tables, ranks, accuracy) in PROBLEMS.items():
        modes, mesh = tables["problem"]["modes"], tables["mesh"]
        exact = sector_eigenvalues([1, 2], np.pi / 2, modes, 1) if "sector" in name else box_eigenvalues([1] * 3, modes)
        ours, *peers = medians(repeats, partial(run, tables, ranks), *(partial(_peer, name, n) for n in (1, 2)))
        theirs = min(peers, key=lambda record: record["wall"])
        errors = [np.abs(np.array(record["eigenvalues"]) / exact - 1).max() for record in (ours, theirs)]
        if max(errors) > accuracy:
            raise SystemExit(f"{name}: the errors {errors} miss {accuracy}")
        rows.append(
            [
                f"{'sector' if 'sector' in name else 'wavy cube'}, {modes} modes to {accuracy:g}",
                f"p = {mesh['degree']}, {mesh['elements']} spans, {ours['ranks']} rank{'s' * (ours['ranks'] > 1)}",
                *(f"{record['wall']:.2f} s, error {error:.0e}" for record, error in zip((ours, theirs), errors)),
                f"{theirs['wall'] / ours['wall']:.1f}",
            ]
        )
    return markdown(["Problem", "Our mesh", "parhodge", f"NGSolve {theirs['version']}", "Ratio"], rows)
