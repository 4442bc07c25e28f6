"""What has broken on newer releases of NumPy, and the means by which the tests notice the next such change."""

import gc
import sys
import warnings
from types import SimpleNamespace

import numpy as np
import pytest
from cases import box, eigen, sector
from harness import command, example, execute, json_of
from sampling import sample

import parhodge
from drivers.spectra import box_eigenvalues, sector_eigenvalues
from parhodge.base.parallel.runtime import SLEPc

pytestmark = pytest.mark.always


@pytest.mark.parametrize("operator", ["assembled", "matrix_free"])
@pytest.mark.parametrize("size", [[1, 2], [1, 2, 3]])
def test_a_plain_box_has_weights_that_are_python_numbers(size, operator):
    solution = parhodge.solve(eigen(box(*size), 4, 5, 1, modes=2, solver={"operator": operator}))
    assert solution.eigenvalues == pytest.approx(box_eigenvalues(size, 2), rel=1e-5)


def test_a_sector_has_weights_that_are_arrays():
    solution = parhodge.solve(eigen(sector("pi/2"), 4, 6, 1, modes=2, solver={"operator": "matrix_free"}))
    assert solution.eigenvalues == pytest.approx(sector_eigenvalues([1, 2], np.pi / 2, 2), rel=1e-4)


def test_the_command_finds_the_tesla_mode_on_two_ranks(tmp_path):
    summary = json_of(command("run", example("tesla"), "-o", "tesla.h5", "--json", ranks=2, cwd=tmp_path))
    assert summary["ranks"] == 2
    assert summary["frequencies_hz"][0] == pytest.approx(1300.2e6, rel=1e-4)


def test_a_search_that_is_given_up_does_not_wait_for_the_garbage_collector():
    """It ends by an error in a callback, which newer releases of slepc4py wrap. The solver holds many vectors."""
    gc.collect()
    gc.disable()
    try:
        parhodge.solve(eigen(box(1, 2), 2, 16, 1, modes=1, solver={"tolerance": 1e-6}))
        assert not [thing for thing in gc.get_objects() if type(thing) is SLEPc.EPS and thing.handle]
    finally:
        gc.enable()


def test_dir_lists_the_public_names_without_starting_mpi():
    script = "import parhodge, sys; print(*dir(parhodge)); sys.exit('mpi4py' in sys.modules)"
    done = execute([sys.executable, "-c", script])
    assert done.returncode == 0
    assert {"solve", *parhodge.__all__} <= set(done.stdout.split())


@pytest.mark.parametrize("category", [DeprecationWarning, FutureWarning, UserWarning])
def test_our_own_deprecations_are_errors(category):
    with pytest.raises(category):
        warnings.warn_explicit("this is deprecated", category, "mass.py", 1, module="parhodge.discrete.kernels.mass")


@pytest.mark.parametrize(("module", "fails"), [("parhodge.discrete.kernels.mass", True), ("scipy.sparse", False)])
def test_they_are_errors_on_launched_ranks_too(module, fails):
    script = f"import warnings; warnings.warn_explicit('old', DeprecationWarning, 'a.py', 1, module={module!r})"
    done = execute([sys.executable, "-c", script], ranks=2, env={"PYTHONPATH": ""})
    assert ("DeprecationWarning: old" in done.stderr) == fails
    assert (done.returncode != 0) == fails


class Item(SimpleNamespace):
    """As much of a pytest item as the sample reads."""

    __hash__ = object.__hash__

    def get_closest_marker(self, name):
        return name in self.markers


def test_a_sample_has_a_share_of_every_file_wherever_it_lies():
    def chosen(folder):
        items = [Item(path=f"{folder}/long.py", name=f"test_long[{i}]", markers=[]) for i in range(40)]
        items += [Item(path=f"{folder}/short.py", name="test_short", markers=[])]
        items += [Item(path=f"{folder}/marked.py", name=f"test_marked[{i}]", markers=["always"]) for i in range(5)]
        return [item.name for item in sample(items, 0.25)]

    kinds = [name.partition("[")[0] for name in chosen("here")]
    assert kinds == ["test_long"] * 10 + ["test_short"] + ["test_marked"] * 5
    assert chosen("here") == chosen("there")
