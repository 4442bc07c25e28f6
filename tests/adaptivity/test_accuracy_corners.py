"""The exponents of corners, against closed forms."""

import numpy as np
import pytest
from accuracy_samples import asking
from cases import box, l_shape

from parhodge.adaptivity.corners import singular_corners
from parhodge.workflows.loading import load_case


def exponents(geometry, form=1, tables=None, **problem):
    case = load_case(asking(geometry, 1e-3, form=form, tables=tables, **problem))
    return np.unique(singular_corners(case).exponents).tolist()


def squares(*origins):
    return {"patches": [box(1, 1) | {"origin": list(origin)} for origin in origins]}


@pytest.mark.parametrize("geometry", [box(1, 2), box(1, 2, 3), {"shape": "disk", "radius": 1}])
def test_smooth_domains_have_none(geometry):
    assert exponents(geometry) == []


def test_a_re_entrant_corner_or_edge(tmp_path):
    for geometry in (l_shape(tmp_path), squares((0, 0), (1, 0), (0, 1))):
        assert exponents(geometry) == [0.667]
    assert exponents(l_shape(tmp_path, thick=True)) == [0.667]


def test_the_tip_of_a_sector():
    assert exponents({"shape": "sector", "radii": [0, 1], "angle": 5}) == pytest.approx([np.pi / 5], abs=2e-3)


def test_a_change_of_wall():
    assert exponents(squares((0, 0), (1, 0)), 0, {"boundary": {"natural": ["1:vmin"]}}) == [0.5]


@pytest.mark.parametrize("contrast", [2, 38])
def test_a_checkerboard(contrast):
    materials = {"materials": [{"patches": [1, 4], "beta": contrast}]}
    found = exponents(squares((0, 0), (1, 0), (0, 1), (1, 1)), tables=materials)
    assert found == pytest.approx([4 / np.pi * np.arctan(contrast**-0.5)], abs=2e-3)


def test_an_anisotropic_material_changes_an_angle():
    """In the coordinates that make it isotropic, two corners of the square open to 120 degrees."""
    assert exponents(box(1, 1), 0, gamma=[[2, 1], [1, 2]]) == [1.5]
