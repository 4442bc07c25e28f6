import runpy
import sys
from pathlib import Path

import numpy as np
import pytest
from cases import assert_close
from harness import ROOT, execute, json_of

import parhodge

pytestmark = pytest.mark.slow

SCRIPT = Path(__file__).with_name("on_ranks.py")
CASES = runpy.run_path(str(SCRIPT))["CASES"]


def solved(ranks, folder):
    return json_of(
        execute([sys.executable, SCRIPT, folder], ranks, env={"PYTHONPATH": str(ROOT / "tests")}, timeout=280)
    )


def coefficients(result):
    return np.concatenate([np.ravel(result.coefficients(patch=patch)) for patch in range(result.patches)])


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    return folder, solved(1, folder)


def assert_same_figures(case, got, one):
    """The case says which figures there must be, so one that is gone from both summaries fails too."""
    problem = case["problem"]
    assert got.keys() == one.keys()
    assert got["unknowns"] == one["unknowns"]
    if problem["kind"] == "transient":
        assert got["steps"] == one["steps"] > 0
    if problem["kind"] == "eigen":
        assert len(one["eigenvalues"]) == problem["modes"]
        assert got["eigenvalues"] == pytest.approx(one["eigenvalues"], rel=1e-10)
    if "exact" in problem:
        assert "l2" in one["errors"]
        assert got["errors"] == pytest.approx(one["errors"], rel=1e-6, abs=1e-9)
    if "cavity" in case:
        assert len(one["cavity"]) == problem["modes"]
        for mode, reference in zip(got["cavity"], one["cavity"], strict=True):
            assert mode == {key: pytest.approx(value, rel=1e-9, abs=0) for key, value in reference.items()}


@pytest.mark.parametrize("ranks", [pytest.param(2, marks=pytest.mark.always), 3, 6])
def test_summaries_fields_and_files_agree_with_one_rank(ranks, serial, tmp_path):
    folder, wanted = serial
    found = solved(ranks, tmp_path)
    for name, case in CASES.items():
        print(name)
        got = found[name]
        one = wanted[name]
        assert got["ranks"] == ranks
        assert_same_figures(case, got, one)
        tolerance = 1e-10 if case["problem"]["kind"] == "transient" else 1e-8
        assert_close(got["values"], one["values"], tolerance)
        stored = parhodge.load(tmp_path / f"{name}.h5")
        assert_close(coefficients(stored), coefficients(parhodge.load(folder / f"{name}.h5")), tolerance)
        assert_close(
            np.hstack([stored.evaluate(got["points"]), stored.derivative(got["points"])]), got["values"], 1e-12
        )
