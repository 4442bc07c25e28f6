import numpy as np
import pytest
from geometry.geometry_checks import positions, signed_volume
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from parhodge.base.errors import InputError
from parhodge.geometry.maps.sampling import dense
from parhodge.geometry.shapes.round import sphere

STEPS = [0, 0.3, 0.5, 0.7, 1]


def face(patch, axis, side):
    return positions(patch, np.insert([(a, b) for a in STEPS for b in STEPS], axis, side, axis=1))


def test_seven_patches_fill_the_ball():
    patches = sphere(2)
    assert sum(map(signed_volume, patches)) == pytest.approx(32 * np.pi / 3, rel=1e-13)
    for cap, pole in zip(patches[1:], np.kron(np.eye(3), [[-2], [2]]), strict=True):
        assert_allclose(np.linalg.norm(face(cap, 2, 1), axis=1), 2, rtol=1e-14)
        assert_allclose(positions(cap, [[0.5, 0.5, 1]])[0], pole, atol=1e-14)


def test_every_inner_face_has_one_twin():
    faces = [face(patch, axis, side) for patch in sphere(1) for axis, side in np.ndindex(3, 2)]
    twins = [sum(KDTree(a).query(b)[0].max() < 1e-14 for b in faces) - 1 for a in faces]
    assert twins == [1] * 6 + [1, 1, 1, 1, 1, 0] * 6


def test_no_patch_is_near_singular():
    for patch in sphere(1):
        jacobian = dense(patch.on_grid([np.linspace(0, 1, 9)] * 3), (9, 9, 9))[1]
        assert np.linalg.det(jacobian).min() > 0
        assert np.linalg.cond(jacobian).max() < 4


def test_the_radius_is_checked():
    with pytest.raises(InputError, match="^geometry.radius"):
        sphere(0)
