"""A summary and its typed result hold the same, so a reader of either sees the whole run."""

import json

import numpy as np
import pytest
from cases import box, eigen, make, source
from floquet_cells import cell
from harness import ROOT

import parhodge
from parhodge.results.files.stored_run import StoredRun
from parhodge.results.model import EigenResult, GuideResult, RunResult, ScatteringResult, SourceResult, TransientResult

PROBES = {"probes": {"points": [[0.3, 0.4], [7, 7]], "lines": [{"start": [0.5, 0.5], "end": [3, 0.5], "samples": 4}]}}
PILLBOX = {"shape": "cylinder", "radius": 100, "height": 80, "unit": "mm"}
CAVITY = {"cavity": {"conductivity": 5.8e7, "axis": [[0, 0, 0], [0, 0, 80]], "gradient": 1e6}}
FRESH = {
    "source": (source(box(1, 2), 2, 3, 0, exact="sin(x)*y"), "errors"),
    "transient": (make("transient", box(1, 1), 2, 3, 1, end_time=0.1, initial=[0, "sin(pi*x)"]), "gauss_drift"),
    "section": (eigen(PILLBOX, 2, 3, 1, azimuthal=[0, 1], modes=3), "section"),
    "floquet": (cell([0.4, 0.9], 3, 2, modes=2) | PROBES, "floquet"),
    "probes outside": (eigen(box(1, 2), 2, 3, 1, modes=2) | PROBES, "probes"),
    "all probes outside": (eigen(box(1, 2), 2, 3, 1, modes=2) | {"probes": {"points": [[7, 7]]}}, "probes"),
    "empty band": (eigen(box(1, 1), 2, 3, 0, band=[1, 2]), "count_proved"),
    "cavity in 3D": (eigen(PILLBOX, 2, 2, 1, modes=1) | CAVITY, "scaled_to"),
    "cavity with an accuracy": (
        {"geometry": PILLBOX, "problem": {"kind": "eigen", "form": 1, "azimuthal": 0, "modes": 1, "accuracy": 1e-3}}
        | CAVITY,
        "cavity_error_estimates",
    ),
}
"""By name, a case and an entry of the summary that it is here for."""


@pytest.mark.parametrize("name", FRESH)
def test_a_fresh_summary_comes_back_from_its_typed_result(name, tmp_path):
    case, entry = FRESH[name]
    summary = parhodge.solve(case, tmp_path / "out.h5").summary
    assert entry in summary
    # As text, so that the order of the entries counts too.
    assert json.dumps(RunResult.from_summary(summary).summary()) == json.dumps(summary)
    assert json.dumps(StoredRun(tmp_path / "out.h5").result.summary()) == json.dumps(summary)


def test_probes_outside_the_domain_are_read_as_nan():
    summary = parhodge.solve(FRESH["floquet"][0]).summary
    points = RunResult.from_summary(summary).probes.points
    assert points.inside.tolist() == [True, False]
    assert points.field.shape == (2, 2, 2) and np.iscomplexobj(points.field)
    assert np.isfinite(points.field[:, 0]).all() and np.isnan(points.field[:, 1]).all()


@pytest.mark.parametrize("path", sorted((ROOT / "tests" / "fixtures").glob("format_*.h5")), ids=lambda path: path.stem)
def test_a_released_file_reads_as_a_typed_result(path):
    stored = StoredRun(path)
    classes = {"eigen": EigenResult, "source": SourceResult, "transient": TransientResult}
    classes |= {"scattering": ScatteringResult, "guide": GuideResult}
    assert isinstance(stored.result.problem, classes[stored.case["problem"]["kind"]])
    assert stored.result.dimension == stored.space_dimension
    remade = stored.result.summary()
    assert {key: remade[key] for key in stored.summary} == stored.summary
    assert parhodge.load(path).summary == stored.summary
