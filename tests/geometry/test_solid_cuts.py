"""The exact cuts of solids: how few patches they give, their names, what they refuse, and how they move."""

import numpy as np
import pytest
from solid_samples import SEEDS, box, cone, cylinder, eigen_case, patch_volumes, random_boxes, sphere

from parhodge import InputError
from parhodge.geometry.cutters.gmsh_process import Gmsh
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.workflows.loading import load_case

HOUSING = box((10, 8, 6))
ROUNDED = [{"to": corner, "fillet": 1} for corner in [[0, 0], [4, 0], [4, 4], [0, 4]]]
POST = cylinder(1, 3, (5, 4, 0), metal=True)
SQUARE = [[0, 0], [4, 0], [4, 4], [0, 4]]


def loaded(solids, cutter=None, **tables):
    return load_case(eigen_case(solids, tables | {"mesh": {"elements": 1} | tables.get("mesh", {})}), cutter=cutter)


def volume(case):
    return patch_volumes(case.geometry.patch_set.patches).sum()


def irises(*widths):
    solids = [box((22.86, 10.16, 20 * len(widths) + 17.6))]
    for number, width in enumerate(widths):
        z = 15.6 + 20 * number
        solids += [box((22.86, 10.16, 2), (0, 0, z), metal=True), box((width, 10.16, 2), ((22.86 - width) / 2, 0, z))]
    return solids


@pytest.mark.parametrize(
    ("solids", "patches"),
    [
        ([box((1, 1, 0.1 + 0.2)), box((1, 1, 1), (0, 0, 0.3)), box((1, 1, 1), (0, 0, 0.7))], 1),
        ([HOUSING, box((3, 8, 2), (10, 0, 2))], 4),
        (irises(7, 7, 11, 7), 3 + 1 + 3 + 1 + 5 + 3 + 5 + 1 + 3),
        ([HOUSING, box((6, 8, 2), (10, 0, 6), axis="x")], 1),
        ([cylinder(3, 10), cylinder(1, 10, metal=True), cylinder(2, 4, (0, 0, 10), metal=True, axis="-z")], 3),
    ],
)
def test_boxes_and_coaxial_cylinders_need_no_mesher_and_few_patches(solids, patches, monkeypatch):
    monkeypatch.delattr(Gmsh, "call")
    case = loaded(solids)
    assert (len(case.domain.patches), case.warnings) == (patches, ())


@pytest.mark.parametrize(
    ("solids", "exact", "method"),
    [
        ([{"shape": "cone", "radius": "2 cm", "height": 9, "axis": [1, 1, 0]}], 1200 * np.pi, "revolution"),
        ([cylinder(2, 5), sphere(2), sphere(2, (0, 0, 5))], (20 + 32 / 3) * np.pi, "revolution"),
        ([{"outline": SQUARE, "holes": [[[1, 1], [2, 1], [2, 2]]], "height": 2, "axis": "y"}], 31, "layers along y"),
        ([{"outline": SQUARE, "holes": [[[1, 1], [2, 1], [2, 2], [1, 2]]], "revolve": True}], 61 * np.pi, "revolution"),
        (
            [{"outline": ROUNDED, "height": 2, "axis": "-x"}, cylinder(1, 1, (0, 2, 2), axis="-x", metal=True)],
            24 + np.pi,
            "layers along x",
        ),
        (
            [
                {"outline": [[0, 0], [2, 0], {"to": [0, 2], "radius": 2}], "revolve": True, "axis": "-y"},
                cylinder(1, 1, axis="y"),
            ],
            19 / 3 * np.pi,
            "along y",
        ),
        ([HOUSING, cylinder(1, 1e4, (5, -9, 0), axis="y", metal=True)], 480 - 4 * np.pi, "layers along y"),
        ([cylinder(2, 3), box((1e5, 1e5, 1e5), (0, -50, -50), metal=True)], 6 * np.pi, "layers along z"),
    ],
)
def test_each_shape_has_its_volume(solids, exact, method):
    case = loaded(solids)
    assert volume(case) == pytest.approx(exact, rel=1e-9)
    assert method in case.geometry.notes[0]


def test_boxes_in_a_lattice_of_bricks_are_cut_in_layers_to_suit_its_walls():
    case = loaded([HOUSING, box((1, 1, 1), (2, 2, 0), metal=True)], boundary={"periodic": [[10, 3, 0], [0, 8, 0]]})
    assert "layers along z" in case.geometry.notes[0]
    assert (volume(case), case.warnings) == (pytest.approx(479), ())
    assert sum(axis != 2 for _, axis, _ in case.domain.walls) == 4  # the sides of the metal


def test_a_step_of_an_outline_names_its_walls():
    wedge = {"outline": [[0, 0], [4, 0], {"to": [0, 3], "name": "Slope"}], "height": 2, "metal": True}
    for solids in ([HOUSING, wedge], [cylinder(8, 9), wedge | {"height": None, "revolve": True}]):
        case = loaded(solids, boundary={"magnetic": ["slope"]})
        centres = [
            case.domain.patches.dense_at(np.array([patch]), np.where(np.arange(3) == axis, side, 0.5)[None])[0][0]
            for patch, axis, side in case.boundary.natural
        ]
        x, y, z = np.transpose(centres)
        assert (3 * x + 4 * y if solids[0] is HOUSING else 3 * z + 4 * np.hypot(x, y)) == pytest.approx(12)


@pytest.mark.parametrize(
    ("solids", "message"),
    [
        ([], "geometry.solids: needs at least one entry"),
        ([HOUSING] * 201, "201 solids; the limit is 200"),
        ([HOUSING | {"metal": True}], "geometry.solids: nothing is left of the domain"),
        ([sphere(1), cone((9, 3), 4, (0, 0, -2), metal=True)], "geometry.solids: nothing is left"),
        ([cylinder(1, 1, (2, 2, 2)), cylinder(1, 1, (3, 2, 2)), HOUSING | {"metal": True}], "nothing is left"),
        ([{"size": [1, 1, 1]}], "geometry.solids.1: needs one of shape, outline or file"),
        ([box((1, 1))], "geometry.solids.1.size: expected a list of 3 numbers"),
        ([HOUSING, cylinder(-1, 2)], "geometry.solids.2.radius: must be positive"),
        ([HOUSING, {"shape": "sphere"}], 'geometry.solids.2.radius: this key is required by shape = "sphere"'),
        ([HOUSING | {"radius": 1}], 'geometry.solids.1.radius: does not apply to shape = "box"'),
        ([HOUSING | {"axis": [0, 0, 0]}], "geometry.solids.1.axis: must not be zero"),
        ([HOUSING | {"metal": "yes"}], "geometry.solids.1.metal: expected true or false"),
        ([HOUSING | {"name": "z = 0"}], "geometry.solids.1.name: the name 'z = 0' has a meaning for walls"),
        ([HOUSING | {"permittivity": 2}], "geometry.solids.1.permittivity: unknown key; .* give it a name"),
        ([{"shape": "sector", "angle": 1}], "geometry.solids.1.shape: 'sector' is not a choice"),
        ([box((1, 1, 1), (1e12, 0, 0))], "geometry.solids: the body's size is lost in the rounding"),
        ([cone((0, 0), 1)], "geometry.solids.1.radii: one must be positive"),
        ([{"outline": SQUARE}], "geometry.solids.1.outline: needs a height"),
        ([HOUSING, box((10, 4, 0), (0, 0, 3), metal=True)], "geometry.solids.2.size: .* a sheet of no thickness"),
        ([HOUSING, box((10, 4, 1e-12), (0, 0, 3), metal=True)], "geometry.solids.2: is only 1e-12 thick"),
        ([HOUSING, box((2, 2, 2), (10 + 1e-7, 0, 0))], r"solids 1 and 2 lie only 1e-07 apart, as at \(10, 1, 1\)"),
        ([cylinder(3, 4), cylinder(3 - 1e-7, 2, metal=True)], r"lie only 1e-07 apart, as at \(3, 0, 1\)"),
        ([HOUSING, cylinder(1, 6 - 1e-7, (4, 4, 0), metal=True)], r"lie only 1e-07 apart, as at \(4, 4, 6\)"),
        ([HOUSING, POST, box((2, 2, 2), (1e-7, 1, 0), metal=True)], r"all but touch at \((0|1e-07), [13], 1\)"),
        ([cylinder(3, 4), cone((3, 1), 2, (0, 0, 4 + 1e-7))], r"all but touch at \([03], 0, 4\)"),
        ([HOUSING, box((2, 2, 2), (10, 8, 0))], r"only along the line from \(10, 8, [02]\) to \(10, 8, [02]\)"),
        ([HOUSING, box((2, 2, 2), metal=True), box((1, 1, 1), (2, 2, 2), metal=True)], r"the point \(2, 2, 2\)"),
        ([cylinder(3, 4), cylinder(1, 2, metal=True), cone((1, 0), 2, (0, 0, 2), metal=True)], r"point \(0, 0, 4\)"),
        ([cylinder(3, 4), cone((1, 3), 2, metal=True)], r"along the circle through \(3, 0, 2\)"),
        ([HOUSING, cylinder(1, 4, (1, 4, 0), metal=True)], r"touch with one tangent at \(0, 4, 2\)"),
        ([HOUSING, {"outline": [[0, 4], [2, 3], [2, 5]], "height": 2, "metal": True}], r"along the line from \(0, 4,"),
    ],
)
def test_faulty_solids_are_refused_with_their_key_or_their_position(solids, message):
    with pytest.raises(InputError, match=message):
        loaded(solids)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"materials": [{"region": "bed", "permittivity": 2}]}, "no region 'bed'; did you mean 'bead'.*are bead$"),
        ({"materials": [{"region": "post", "permittivity": 2}]}, "'post' fills no part of the domain, as it is metal"),
        ({"materials": [{"region": "lost", "permittivity": 2}]}, "'lost' fills no part .* later solids cover it"),
        ({"boundary": {"magnetic": ["bead"]}}, "no wall lies on the surface of 'bead', which is wholly inside"),
        ({"boundary": {"magnetic": ["pots"]}}, "did you mean 'post'"),
        ({"boundary": {"magnetic": ["z = 2"]}}, "no wall lies in the plane 'z = 2'; the nearest parallel wall is 1 "),
        ({"mesh": {"polar": True}}, "mesh.polar: applies to a body of revolution"),
        ({"symmetry": {"magnetic": ["x = 5"]}}, r"no wall lies in the plane 'x = 5'.*a metal box"),
        ({"boundary": {"magnetic": ["z = 4"]}}, "no wall lies in the plane 'z = 4', which runs through the domain"),
    ],
)
def test_a_name_or_a_plane_that_matches_nothing_is_refused_with_the_cause(tables, message):
    parts = [box((1, 1, 1), (2, 2, 0), metal=True, name="post"), box((1, 1, 1), (6, 6, 3), name="bead")]
    with pytest.raises(InputError, match=message):
        loaded([box((1, 1, 1), (3, 3, 3), name="lost", metal=True), HOUSING, *parts], **tables)


@pytest.mark.parametrize(
    ("solids", "warning"),
    [
        ([cylinder(1, 2, (4, 4, 0), metal=True), HOUSING], "solids.1: has no effect, as later solids cover all of it"),
        ([HOUSING, cylinder(1, 2, (4, 4, 0))], "solids.2: has no effect, as it lies within the domain already"),
        ([HOUSING, sphere(1, (40, 4, 0), metal=True)], "solids.2: has no effect, as it takes nothing from the domain"),
    ],
)
def test_a_solid_without_effect_gets_a_warning(solids, warning):
    case = loaded(solids)
    assert (len(case.domain.patches), len(case.warnings)) == (1, 1)
    assert warning in case.warnings[0]


def corners(case):
    patches = case.domain.patches
    return patches.positions(np.arange(len(patches)), [np.array([0.0, 1.0])] * 3)


def posts(height):
    return [HOUSING, cylinder(1, height, (3, 4, 0), metal=True), cylinder(1, 4, (7, 4, 0), metal=True)]


def rings(radius):
    ends = [(radius, 2), (4, 6)]
    plates = [(cylinder(9, 1, (0, 0, z), metal=True), cylinder(r, 1, (0, 0, z))) for r, z in ends]
    return [cylinder(9, 9), *plates[0], *plates[1]]


@pytest.mark.parametrize(
    ("body", "value", "slope"),
    [(lambda width: irises(width, 7, 7), 7, 20.32), (posts, 4, -np.pi), (rings, 4, 8 * np.pi)],
    ids=["boxes", "layers", "section"],
)
def test_patches_move_smoothly_where_a_step_parts_faces_that_were_level_by_chance(body, value, slope):
    cutter = Cutter()
    middle, below, above = (loaded(body(value + step), cutter) for step in (0, -0.01, 0.01))
    assert (corners(below) + corners(above)) / 2 == pytest.approx(corners(middle), abs=1e-12)
    assert (volume(above) - volume(below)) / 0.02 == pytest.approx(slope, rel=1e-8)
    assert len(above.domain.walls) == len(middle.domain.walls)
    assert len(loaded(body(1.4 * value), cutter).domain.patches) > len(middle.domain.patches)


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_cutter_that_has_served_a_nearby_body_still_gives_the_exact_one(seed):
    random = np.random.default_rng(seed)
    solids, _ = random_boxes(random)
    cutter = Cutter()
    outcomes = []
    for _ in range(4):
        for own in (cutter, Cutter()):
            try:
                outcomes.append(volume(loaded(solids, own)))
            except InputError:
                outcomes.append(-1.0)
        solid = solids[random.integers(len(solids))]
        solid["origin"] = (solid["origin"] + 1e-3 * random.integers(-1, 2, 3)).tolist()
    assert outcomes[::2] == pytest.approx(outcomes[1::2], rel=1e-12)
