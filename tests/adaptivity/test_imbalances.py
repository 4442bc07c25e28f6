"""The estimates of Galerkin's modes are sharp, and the meshes that follow from them do not overshoot."""

from dataclasses import replace

import numpy as np
import pytest
from accuracy_samples import asking, box_eigenvalues
from cases import box, wavy
from scipy import special

import parhodge
from parhodge.adaptivity.axis_classes import MANY_LINES
from parhodge.adaptivity.few_shapes import with_few_shapes
from parhodge.adaptivity.first_mesh import MeshPlanner, split
from parhodge.geometry.maps.patch_set import SurfaceFit
from parhodge.workflows.loading import load_case

THICK_L = [9.63972384472, 11.3452262252]
"""Dauge's benchmark."""
PILLBOX = {"shape": "cylinder", "radius": 1, "height": 1}
DIPOLES = [special.jnp_zeros(1, 1)[0] ** 2 + np.pi**2, special.jn_zeros(1, 1)[0] ** 2]


def cubes(*counts):
    return {"patches": [box(1, 1, 1) | {"origin": list(origin)} for origin in np.ndindex(*counts)]}


THREE_CUBES = {"patches": cubes(2, 2, 1)["patches"][:3]}


def assert_sharp(summary, true):
    errors = np.abs(np.array(summary["eigenvalues"]) / true - 1)
    estimates = np.array(summary["error_estimates"])
    assert np.all(errors <= estimates)
    assert estimates.max() <= min(4 * errors.max(), summary["accuracy"])


@pytest.mark.parametrize(
    ("case", "true"),
    [
        (asking(wavy(2, 0.2), 1e-7, modes=4), box_eigenvalues([1, 1], 1, 4)),
        (asking(wavy(2, 0.2), 1e-7, form=0, modes=3), box_eigenvalues([1, 1], 0, 3)),
        (asking(wavy(3, 0.1), 1e-5, modes=3), box_eigenvalues([1, 1, 1], 1, 3)),
        (asking(PILLBOX, 1e-8, modes=2, azimuthal=1), DIPOLES),
    ],
    ids=["plane", "potential", "solid", "section"],
)
def test_an_estimate_is_within_a_few_times_the_error(case, true):
    assert_sharp(parhodge.solve(case).summary, true)


def test_a_sharp_edge_is_graded_in_one_step():
    summary = parhodge.solve(asking(THREE_CUBES, 2e-5, modes=2)).summary
    assert_sharp(summary, THICK_L)
    assert len(summary["stages"]) == 2
    assert max(summary["error_estimates"]) > summary["accuracy"] / 10


def test_a_direction_in_which_nothing_varies_keeps_the_least_mesh():
    summary = parhodge.solve(asking(box(8, 5, 1), 1e-7, modes=1)).summary
    assert_sharp(summary, box_eigenvalues([8, 5, 1], 1, 1))
    across = summary["mesh"]["axes"][2]
    assert (across["degree"], across["breaks"]) == (2, [0, 1])


def test_many_patches_start_at_degree_two():
    summary = parhodge.solve(asking(cubes(7, 6, 5), 1e-4, form=0, modes=1)).summary
    assert_sharp(summary, box_eigenvalues([7, 6, 5], 0, 1))
    assert summary["stages"][0]["degree"] == 2


def test_many_classes_share_a_few_meshes_and_none_gets_coarser():
    planner = MeshPlanner(load_case(asking(cubes(5, 5, 5), 1e-4, modes=1)))
    lines = [split(line, 1 + number % 5) for number, line in enumerate(planner.given)]
    assert len(lines) > MANY_LINES
    shared = with_few_shapes(planner.classes, lines)
    assert len(planner.mesh(shared).shapes()) < len(planner.mesh(lines).shapes()) / 4
    assert all(new.lengths.max() <= 1.5 * old.lengths.max() for new, old in zip(shared, lines))


def fitted(case, misfit):
    """The case, as if its patches only followed a CAD model that has no sharp edge."""
    loaded = load_case(case)
    patch_set = loaded.geometry.patch_set
    fit = SurfaceFit(np.full(len(patch_set.patches), misfit), np.zeros((0, 5), dtype=int))
    return replace(loaded, geometry=replace(loaded.geometry, patch_set=patch_set._replace(fit=fit)))


def test_the_error_of_the_geometry_counts_and_is_named_if_it_is_too_large():
    case = asking(box(2, 1.5, 1), 1e-4, modes=1)
    (estimate,) = parhodge.solve(fitted(case, 3e-5)).summary["error_estimates"]
    assert 6e-5 <= estimate <= 1e-4
    with pytest.raises(parhodge.NotConvergedError, match="follow the curved surfaces only to an error of 2.0e-04"):
        parhodge.solve(fitted(case, 1e-4))


def test_a_kink_that_the_cad_model_lacks_is_no_edge():
    corner = asking(THREE_CUBES, 1e-3, modes=1)
    assert MeshPlanner(load_case(corner)).corners.sharp.any()
    assert not MeshPlanner(fitted(corner, 0.0)).corners.sharp.any()
