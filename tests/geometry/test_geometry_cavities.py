"""Cavities with ends, pipes and overhanging walls, and the sections of bodies of revolution."""

import math
import re

import numpy as np
import pytest
from scipy import integrate, optimize

import parhodge
from parhodge.base.errors import InputError
from parhodge.case import mesh_keys
from parhodge.geometry.maps.records import geometry_from_record
from parhodge.geometry.maps.revolved import Revolved
from parhodge.workflows.loading import load_case

KEYS = ("equator_axes", "iris_axes", "iris_radius", "equator_radius", "half_length")
TESLA = dict(zip(KEYS, ([42, 42], [12, 19], 35, 103.353, 57.7)))
RE_ENTRANT = dict(zip(KEYS, ([53.58, 36.58], [8.08, 9.84], 35, 98.27, 57.7)))
HOOKED = dict(zip(KEYS, ([54, 22], [30, 6], 30, 100, 57.7)))
END = {"equator_axes": [40.34, 40.34], "iris_axes": [10, 13.5], "iris_radius": 39, "half_length": 55.716}


def tables(geometry, **problem):
    return {"geometry": {"shape": "elliptical_cavity", **geometry}, "problem": {"kind": "eigen", "form": 1, **problem}}


def half_volume(equator_axes, iris_axes, iris_radius, equator_radius, half_length):
    """The integral of pi r^2 dz along a wall whose tangent is found by root finding."""

    def point(t, part):
        (a, b), z, r = (equator_axes, half_length, equator_radius) if part else (iris_axes, 0, iris_radius)
        sign = 1 - 2 * part
        return np.array([z + sign * a * math.sin(t), r + sign * b * (1 - math.cos(t))])

    def turns(slope):
        return [math.atan2(a * math.sin(slope), b * math.cos(slope)) for a, b in (iris_axes, equator_axes)]

    def miss(slope):
        return (point(turns(slope)[1], 1) - point(turns(slope)[0], 0)) @ [math.sin(slope), -math.cos(slope)]

    slopes = np.linspace(0, math.pi, 2000)
    first = next(i for i, slope in enumerate(slopes) if miss(slope) > 0)
    ends = turns(optimize.brentq(miss, slopes[first - 1], slopes[first], xtol=1e-15))
    (z0, r0), (z1, r1) = point(ends[0], 0), point(ends[1], 1)
    arcs = [
        axes[0] * integrate.quad(lambda t, part=part: point(t, part)[1] ** 2 * math.cos(t), 0, ends[part])[0]
        for part, axes in enumerate((iris_axes, equator_axes))
    ]
    return math.pi * (sum(arcs) + (z1 - z0) * (r0**2 + r0 * r1 + r1**2) / 3)


def volume(case):
    total, (nodes, weights) = 0.0, np.polynomial.legendre.leggauss(14)
    for patch in case.domain.patches.maps:
        ends = [np.concatenate([[0], patch.knots(axis)[0], [1]]) for axis in range(3)]
        grid = [(own[:-1, None] + np.diff(own)[:, None] * (nodes + 1) / 2).ravel() for own in ends]
        entries = np.broadcast_arrays(*(entry for row in patch.on_grid(grid).jacobian for entry in row))
        det = np.linalg.det(np.stack(entries, axis=-1).reshape(*entries[0].shape, 3, 3))
        assert np.all(det > 0) or np.all(det < 0)
        total += abs(np.einsum("ijk,i,j,k", det, *(np.outer(np.diff(own), weights / 2).ravel() for own in ends)))
    return total


@pytest.mark.parametrize("cell", [TESLA | {"ends": {}}, TESLA | {"half_length": 54}, RE_ENTRANT, HOOKED])
def test_steep_walls_enclose_the_right_volume(cell):
    case = load_case(tables(cell) | {"boundary": {"natural": ["wmin", "wmax"]}})
    assert volume(case) == pytest.approx(2 * half_volume(*map(cell.get, KEYS)), rel=1e-10)
    for face in case.domain.walls:
        z = case.domain.patches.maps[face.patch].at(np.where(np.arange(3) == face.axis, face.side, 0.5)[None]).x[2]
        assert (face in case.boundary.natural) == np.isclose(abs(z - cell["half_length"]), cell["half_length"])


def test_ends_and_pipes():
    case = load_case(
        tables(TESLA | {"cells": 3, "ends": [END | {"pipe_length": 100}, {"pipe_length": 7}], "unit": "mm"})
    )
    exact = 5 * half_volume(**TESLA) + half_volume(**TESLA | END) + math.pi * (100 * 39**2 + 7 * 35**2)
    assert volume(case) == pytest.approx(exact, rel=1e-10)
    assert case.cavity.axis[:, 2] == pytest.approx([0, 107 + 55.716 + 5 * 57.7])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"ends": [END]}, "geometry.ends: expected two tables"),
        ({"ends": [{}, {"equator_radius": 100}]}, "geometry.ends.2.equator_radius: must be that of the mid-cells"),
        ({"ends": [{"pipe_length": -1}, {}]}, "geometry.ends.1.pipe_length: must be positive"),
        ({"ends": [{}, {"half_length": 40}]}, "geometry.ends.2.iris_axes, geometry.ends.2.equator_axes: the iris"),
        (HOOKED | {"equator_axes": [58, 22]}, "the wall reaches the iris's plane"),
    ],
)
def test_faulty_cavities_are_refused(changes, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load_case(tables(TESLA | changes))


def test_the_polar_map_serves_an_accuracy_unless_the_disk_is_named():
    def is_polar(case):
        return isinstance(case.domain.patches.maps[0], Revolved)

    asked = tables(TESLA, accuracy=1e-4)
    assert is_polar(case := load_case(asked)) and not is_polar(load_case(tables(TESLA)))
    assert is_polar(load_case(tables(TESLA) | {"mesh": mesh_keys(case.domain, case.mesh)}))
    assert not is_polar(load_case(asked | {"boundary": {"natural": ["umin"]}}))
    assert not is_polar(load_case(asked | {"mesh": {"elements": [2, 2, 1]}}))
    patch, parameters = case.domain.patches.maps[0], np.random.default_rng(0).random((5, 3))
    assert np.array_equal(geometry_from_record(patch.record()).at(parameters).x, patch.at(parameters).x)


def test_a_re_entrant_cell_in_3d_has_the_frequency_that_ngsolve_finds():
    case = tables(RE_ENTRANT | {"unit": "mm"}, modes=1) | {"boundary": {"natural": ["wmin", "wmax"]}}
    summary = parhodge.solve(case | {"mesh": {"degree": [4, 2, 4], "elements": [4, 2, 1]}}).summary
    assert summary["frequencies_hz"] == pytest.approx([1300237661.17], rel=3e-5)
