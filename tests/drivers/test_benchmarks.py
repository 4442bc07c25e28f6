import json
import re
import sys

import pytest
from harness import ROOT, execute


def printed(program):
    """In a process of its own, since the benchmarks set up MPI and launch mpirun."""
    done = execute([sys.executable, "-c", program], cwd=ROOT)
    assert done.returncode == 0, done.stderr
    return done.stdout


def test_every_table_of_the_page_has_a_benchmark_that_imports_and_the_reverse():
    names = re.findall(r"<!-- measured: (\w+) -->", (ROOT / "docs" / "inside" / "performance.md").read_text())
    usage = execute([sys.executable, "-m", "drivers.benchmarks", "--help"], cwd=ROOT).stdout
    listed = re.search(r"by default all:(.*?)\n\n", usage, re.DOTALL)[1]
    assert sorted(names) == sorted(re.findall(r"\w+", listed))
    printed("\n".join(f"from drivers.benchmarks.{name} import measure" for name in names))


def test_galerkins_loose_mass_solve_keeps_its_error():
    table = printed("from drivers.benchmarks import time_step as t; t.SPANS = (5, 7); print(t.measure(1))")
    ours, loose, tolerance, tight = map(float, re.findall(r"\d\S*e-\d\d", re.search(r"\| 7³ .*", table)[0]))
    assert tolerance > 1e-8 and loose == pytest.approx(tight, rel=0.015)
    assert tight < ours < 0.01  # the wave's norm is 0.3 at the end


def test_the_two_cubes_have_the_same_space():
    program = """
from drivers.benchmarks import glued
import parhodge
glued.CUTS, glued.SPANS = 2, 2
print([parhodge.solve(case).summary["unknowns"] for case in glued._cubes()])
"""
    assert json.loads(printed(program)) == [3 * 8 * 7 * 7] * 2  # nine cubic functions an axis, two on the walls
