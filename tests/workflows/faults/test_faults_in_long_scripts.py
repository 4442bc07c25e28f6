"""Scripts that solve many cases, one after another or side by side."""

import numpy as np
import pytest
from harness import example, json_of
from workflows.faults.support import program, succeeded

import parhodge

pytestmark = pytest.mark.slow


def test_200_solves_neither_hang_nor_grow(tmp_path):
    for gained in json_of(program("many_solves", ranks=2, cwd=tmp_path)):
        assert gained["files"] == gained["comms"] == 0
        assert gained["bytes"] < 3e6


def test_two_groups_of_ranks_solve_different_cases_at_once(tmp_path):
    ring = tmp_path / "ring.toml"
    ring.write_text(example("ring").read_text().replace("modes = 20", "modes = 2"))
    succeeded(program("two_groups", example("poisson"), ring, ranks=4, cwd=tmp_path))
    source, eigen = parhodge.load(tmp_path / "0.h5"), parhodge.load(tmp_path / "1.h5")
    assert source.summary["ranks"] == eigen.summary["ranks"] == 2
    assert source.summary["errors"] == pytest.approx(parhodge.solve(example("poisson")).summary["errors"], rel=1e-5)
    np.testing.assert_allclose(eigen.eigenvalues, parhodge.solve(ring).eigenvalues, rtol=1e-9)
