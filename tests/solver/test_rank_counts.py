import sys
from pathlib import Path

import numpy as np
import pytest
from cases import assert_close
from harness import ROOT, execute, json_of

import parhodge


def solved(ranks, folder):
    script = Path(__file__).with_name("on_ranks.py")
    return json_of(
        execute([sys.executable, script, folder], ranks, env={"PYTHONPATH": str(ROOT / "tests")}, timeout=280)
    )


def coefficients(result):
    return np.concatenate([np.ravel(result.coefficients(patch=patch)) for patch in range(result.patches)])


@pytest.fixture(scope="module")
def serial(tmp_path_factory):
    folder = tmp_path_factory.mktemp("serial")
    return folder, solved(1, folder)


@pytest.mark.parametrize("ranks", [2, 3, 6])
def test_summaries_fields_and_files_agree_with_one_rank(ranks, serial, tmp_path):
    folder, wanted = serial
    for name, got in solved(ranks, tmp_path).items():
        print(name)
        one = wanted[name]
        assert (got["ranks"], got["unknowns"], got.get("steps")) == (ranks, one["unknowns"], one.get("steps"))
        assert got.get("eigenvalues", []) == pytest.approx(one.get("eigenvalues", []), rel=1e-10)
        assert got.get("errors", {}) == pytest.approx(one.get("errors", {}), rel=1e-6, abs=1e-9)
        for mode, reference in zip(got.get("cavity", []), one.get("cavity", [])):
            assert mode == pytest.approx(reference, rel=1e-9, abs=0)
        tolerance = 1e-10 if "steps" in got else 1e-8
        assert_close(got["values"], one["values"], tolerance)
        stored = parhodge.load(tmp_path / f"{name}.h5")
        assert_close(coefficients(stored), coefficients(parhodge.load(folder / f"{name}.h5")), tolerance)
        assert_close(
            np.hstack([stored.evaluate(got["points"]), stored.derivative(got["points"])]), got["values"], 1e-12
        )
