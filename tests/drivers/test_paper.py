import re
import sys

import numpy as np
import pytest
from harness import ROOT, execute
from matplotlib.image import imread

from drivers.pages import with_tables
from drivers.paper.catalogue import WAVY_SQUARE, full_catalogue
from drivers.paper.checks import failures, fitted_slope
from drivers.paper.jobs import Job
from drivers.paper.matrices import matrix_figures
from parhodge import InputError

pytestmark = pytest.mark.slow


def test_a_reduced_run_writes_its_figures_and_tables_and_fails_on_a_wrong_slope(tmp_path):
    words = [sys.executable, "-m", "drivers.paper", "--reduced", tmp_path]
    done = execute(words, cwd=ROOT)
    assert done.returncode == 0, done.stderr
    page = (tmp_path / "inside" / "paper.md").read_text(encoding="utf-8")
    slopes = re.search(r"ring 1 to 2, p = 3, C² \| (\S+) \(6\) \| (\S+) \(4\)", page).groups()
    assert list(map(float, slopes)) == pytest.approx([6, 4], abs=0.1)
    assert "ring 2 to 3, p = 3" not in page
    for name in ("wavy-square", "smooth-gamma", "ring", "matrices", "spectra", "mesh"):
        assert imread(tmp_path / "figures" / f"{name}.png")[..., :3].std() > 0.05

    for file in (tmp_path / "cache").iterdir():
        file.write_text(re.sub(r'"error": [^,}]+', '"error": 0.5', file.read_text()))
    done = execute([*words, "--resume"], cwd=ROOT)
    assert done.returncode == 1 and "failed: wavy square, p = 3: mass has the slope" in done.stderr
    assert "**failed**" in (tmp_path / "inside" / "paper.md").read_text(encoding="utf-8")


def ideal_results(catalogue):
    results = {job: {"error": 1.0, "worst": 0.0} for job in catalogue.jobs()}
    for panel in catalogue.panels():
        for method, order in panel.orders.items():
            for job in panel.curves[method]:
                results[job]["error"] = job.spans**-order.value
    return results


@pytest.mark.parametrize(
    ("method", "change", "count"), [("l2", -1, 1), ("l2", 1, 0), ("mass", 1, 2), ("galerkin", -0.01, 1)]
)
def test_the_checks_see_a_wrong_order_and_a_gap_to_galerkin(method, change, count):
    catalogue = full_catalogue()
    results = ideal_results(catalogue)
    assert not list(failures(catalogue, results))
    for job in catalogue.convergence[0].panels()[0].curves[method]:
        results[job]["error"] *= job.spans**-change
    assert len(list(failures(catalogue, results))) == count


def test_the_checks_see_a_spurious_mode():
    catalogue = full_catalogue()
    results = ideal_results(catalogue)
    results[catalogue.spectra.panels()[0].curves["local"][0]]["worst"] = 0.1
    assert list(failures(catalogue, results)) == ["ring 1 to 2, p = 4: an eigenvalue of local is off by 10.0%"]


def test_a_slope_leaves_out_coarse_meshes_and_round_off():
    errors = {2: 7.0, 4: 4.0**-6, 8: 8.0**-6, 16: 16.0**-6, 64: 5e-10}
    results = {Job(WAVY_SQUARE, "mass", 3, 2, spans): {"error": error} for spans, error in errors.items()}
    assert fitted_slope(list(results), results) == pytest.approx(6)


def test_matrix_figures_of_a_matrix_that_is_not_symmetric():
    matrix = np.triu(np.random.default_rng(1).uniform(0.5, 1, (30, 30)), -1) + 1e-14
    figures = matrix_figures(matrix)
    assert figures["condition"] == pytest.approx(np.linalg.cond(matrix), rel=1e-5)
    assert figures["nonzeros"] == 30 * 31 // 2 + 29


def test_only_marked_text_is_rewritten():
    page = "before\n<!-- measured: a -->\nold\n<!-- end -->\nafter\n"
    assert with_tables(page, {"a": r"new \1"}) == page.replace("old", r"new \1")
    with pytest.raises(InputError, match="no markers for b"):
        with_tables(page, {"b": ""})


def test_every_picture_in_the_docs_exists():
    for page in ("inside/paper.md", "reference/visualisation.md"):
        links = re.findall(r"\]\(\.\./(figures/[^)]+)\)", (ROOT / "docs" / page).read_text(encoding="utf-8"))
        assert links and all((ROOT / "docs" / link).is_file() for link in links)
