"""Curved tetrahedra for any solids: volumes, names, periods, moves, refusals, and Gmsh's process."""

import logging
import math
import os

import numpy as np
import pytest
from scipy import integrate
from solid_samples import box, cone, cylinder, eigen_case, patch_volumes, sphere

import parhodge
from parhodge.base.diagnostics import Code
from parhodge.base.errors import InputError
from parhodge.geometry.cutters import gmsh_process
from parhodge.geometry.cutters.cad import cutting
from parhodge.geometry.cutters.gmsh_process import Gmsh, MesherFailure
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solids import choice
from parhodge.workflows.loading import load_case

SEEDS = int(os.environ.get("PARHODGE_GENERAL_SEEDS", "2"))


@pytest.fixture(autouse=True)
def no_exact_cuts(monkeypatch):
    monkeypatch.setattr(choice, "exact_cut", lambda *_: None)


def side_pipe(radius=15):
    return [cylinder(50, 60), cylinder(radius, 80, (0, 0, 30), axis="x")]


def side_pipe_volume(radius=15):
    outside = integrate.quad(
        lambda t: math.cos(t) ** 2 * (80 - math.sqrt(2500 - (radius * math.sin(t)) ** 2)), 0, math.pi
    )
    return math.pi * 2500 * 60 + 2 * radius**2 * outside[0]


def centres(patch_set, faces):
    middles = [(patch, np.insert([[0.5, 0.5]], axis, side, axis=1)) for patch, axis, side in faces]
    return np.array([np.hstack(patch_set.patches[patch].at(middle).x) for patch, middle in middles])


def test_the_misfits_bound_the_error_of_the_volume_and_sharp_edges_are_the_models():
    patch_set = load_case(eigen_case(side_pipe(), accuracy=1e-4)).geometry.patch_set
    volumes = patch_volumes(patch_set.patches)
    assert abs(volumes.sum() - side_pipe_volume()) <= volumes @ patch_set.fit.misfits
    assert patch_set.fit.misfits.max() <= 2e-5
    assert len(volumes) <= 4 * 150
    ends = [
        np.hstack(patch_set.patches[row[0]].at(1.0 - np.isin([[0, 1, 2]], row[1::2])).x) for row in patch_set.fit.sharp
    ]
    x, y, z = np.transpose(ends)
    walls = np.abs([np.hypot(x, y) - 50, np.hypot(y, z - 30) - 15, z, z - 60, x - 80]) < 1e-4
    assert np.all(walls.sum(axis=0) == 2)  # and no seam is among them
    assert walls.any(axis=1).all()


def test_a_pipe_as_wide_as_its_cavity_is_high_has_cusps_and_is_cut():
    patches = load_case(eigen_case(side_pipe(30))).geometry.patch_set.patches
    assert patch_volumes(patches).sum() == pytest.approx(side_pipe_volume(30), rel=1e-5)


def test_names_follow_the_order_of_the_solids():
    solids = [
        box((10, 8, 6), name="housing"),
        box((4, 4, 4), (3, 2, 0), name="block", metal=True),
        box((2, 2, 3), (4, 3, 2), name="plug"),
    ]
    patch_set = load_case(eigen_case(solids)).geometry.patch_set
    volumes = patch_volumes(patch_set.patches)
    assert [volumes[sorted(patch_set.regions[name])].sum() for name in ("housing", "plug")] == pytest.approx([412, 12])
    walls = patch_set.walls
    assert walls["plug"] < walls["block"]
    assert not walls["block"] & walls["housing"]
    assert np.ptp(centres(patch_set, walls["plug"]), axis=0)[:2] == pytest.approx([2, 2])
    assert centres(patch_set, walls["plug"])[:, 2].max() < 4


def random_pieces(random):
    """Solids in a box that do not touch, each turned at random, with the volume of each."""
    for number, place in enumerate(np.array([(5, 5, 5), (15, 5, 5)]) + random.uniform(-0.5, 0.5, (2, 3))):
        a, b, height = random.uniform(1.2, 2.5, 3).tolist()
        keys = {"origin": place.tolist(), "axis": random.normal(size=3).tolist(), "name": f"s{number}"}
        half_ellipse = [[a, 0], {"to": [0, b], "centre": [0, 0], "axes": [a, b]}, [0, 0]]
        shapes = [
            (sphere(a), 4 / 3 * math.pi * a**3),
            (cylinder(a, height), math.pi * a**2 * height),
            (cone((a, a / 2), height), 7 / 12 * math.pi * a**2 * height),
            (box((a, b, height)), a * b * height),
            ({"outline": half_ellipse, "height": height}, math.pi / 4 * a * b * height),
            ({"outline": half_ellipse, "revolve": True}, 2 / 3 * math.pi * a * b**2),
        ]
        shape, volume = shapes[random.integers(len(shapes))]
        yield shape | keys | {"metal": bool(random.random() < 0.5)}, volume


@pytest.mark.parametrize("seed", range(SEEDS))
def test_random_solids_keep_their_volumes(seed):
    pieces = list(random_pieces(np.random.default_rng(seed)))
    patch_set = load_case(eigen_case([box((20, 10, 10)), *(solid for solid, _ in pieces)])).geometry.patch_set
    volumes = patch_volumes(patch_set.patches)
    assert volumes.sum() == pytest.approx(2000 - sum(own for solid, own in pieces if solid["metal"]), rel=1e-6)
    for solid, own in pieces:
        assert volumes[sorted(patch_set.regions[solid["name"]])].sum() == pytest.approx(
            own * (not solid["metal"]), rel=1e-4
        )


def test_periodic_walls_are_cut_alike_where_only_one_has_a_material():
    solids = [box((10, 10, 10)), box((3, 3, 3), (0, 2, 2), name="b"), sphere(2, (6, 6, 6), metal=True, name="ball")]
    case = load_case(eigen_case(solids, {"boundary": {"periodic": (10 * np.eye(3)).tolist()}}))
    assert set(case.domain.walls) == case.geometry.patch_set.walls["ball"]


def test_tetrahedra_move_with_their_solids():
    cutter = Cutter()
    patches = [
        load_case(eigen_case(side_pipe(r)), cutter=cutter).geometry.patch_set.patches for r in (15, 14.99, 15.01)
    ]
    middle, below, above = (own.points for own in patches)
    assert cutter.fresh_cuts == 1
    assert np.abs(above + below - 2 * middle).max() < 1e-2 * np.abs(above - below).max()
    change = patch_volumes(patches[2]).sum() - patch_volumes(patches[1]).sum()
    assert change == pytest.approx(side_pipe_volume(15.01) - side_pipe_volume(14.99), rel=1e-4)
    load_case(eigen_case([cylinder(50, 60)]), cutter=cutter)
    assert cutter.fresh_cuts == 2


@pytest.mark.slow
def test_a_ball_has_its_modes_within_their_estimates():
    summary = parhodge.solve(eigen_case([sphere(10, (3, 4, 5))], modes=3, accuracy=1e-4)).summary
    errors = np.abs(np.sqrt(summary["eigenvalues"]) / 0.2743707269992 - 1)  # the first root of (x j_1(x))'
    assert np.all((errors <= 3 * np.array(summary["error_estimates"])) & (errors <= 1e-4))


@pytest.mark.parametrize(
    ("other", "code", "place"),
    [
        (sphere(1, (4, 4, 1), metal=True), Code.BAD_CONTACT, (4, 4, 0)),
        (box((2, 2, 6), (10, 8, 0)), Code.BAD_CONTACT, (10, 8, None)),
        (box((2, 2, 6 - 1e-6), (4, 4, 0), metal=True), Code.FOLD, (None, None, 6)),
    ],
)
def test_contacts_and_slivers_are_refused_with_their_place(other, code, place):
    with pytest.raises(InputError, match="^geometry.solids: ") as refusal:
        load_case(eigen_case([box((10, 8, 6)), other]))
    assert refusal.value.diagnostic.code == code
    for found, wanted in zip(refusal.value.diagnostic.points[0], place):
        assert wanted is None or found == pytest.approx(wanted, abs=1e-3)


def test_solids_without_effect_get_a_warning():
    solids = [
        box((2, 2, 3), (2, 2, 1), metal=True),
        box((10, 8, 6)),
        box((1, 1, 1), (5, 5, 2)),
        box((1, 1, 1), metal=True),
    ]
    found = load_case(eigen_case(solids)).diagnostics
    assert [(own.code, own.key) for own in found] == [
        (Code.NO_EFFECT, f"geometry.solids.{number}") for number in (1, 3)
    ]


def test_nothing_left_is_refused():
    with pytest.raises(InputError, match="^geometry.solids: nothing is left"):
        load_case(eigen_case([box((1, 1, 1)), sphere(3, metal=True)]))


JOBS = """
import os, time
from parhodge.geometry.cutters.gmsh_process import begin_step

def remarks(**_):
    begin_step("fusing")
    os.kill(os.getpid(), 9)

def stall():
    begin_step("waiting")
    time.sleep(100)

def own_number():
    return os.getpid()
"""


def test_a_mesher_that_crashes_or_stalls_is_stopped_and_reported(tmp_path, monkeypatch, caplog):
    (tmp_path / "jobs.py").write_text(JOBS)
    mesher = Gmsh(str(tmp_path / "jobs.py"), numpy=True)
    monkeypatch.setattr(cutting, "GMSH", mesher)
    with pytest.raises(InputError, match="^geometry.solids: Gmsh crashed while fusing"):
        load_case(eigen_case(side_pipe()))
    number = mesher.call("own_number")
    mesher.patience = 2
    monkeypatch.setattr(gmsh_process, "_PROGRESS_SECONDS", 0.1)
    with caplog.at_level(logging.INFO, "parhodge"), pytest.raises(MesherFailure, match="stopped after 2 s of waiting"):
        mesher.call("stall")
    assert "Gmsh is waiting" in caplog.text
    assert not os.path.exists(f"/proc/{number}")
