"""Random solids give the exact body, or a refusal with a position. PARHODGE_SOLID_SEEDS tries more of them."""

import numpy as np
import pytest
from solid_samples import (
    SEEDS,
    fillers,
    patch_volumes,
    placed,
    random_boxes,
    random_prisms,
    random_round_body,
)

from parhodge import InputError
from parhodge.base.diagnostics import Code
from parhodge.case.solids import read_solids
from parhodge.case.table import Table
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.cutters.solids.choice import exact_cut
from parhodge.geometry.domain import glue
from parhodge.geometry.maps.section import revolve

AXES = ([0, 0, 1], [1, 0, 0], [0, -1, 0], [0, 0, -1], [1, 2, 2], [-3, 0.4, 1])


def cut_exactly(solids):
    source = read_solids(Table("geometry", {"solids": solids}), None, None)
    cut = exact_cut(source.solids, source.wishes, Cutter())
    return cut and (cut.patch_set or revolve(cut.section))


def check(make, seed):
    """Whether the body of this seed was cut, and if so that the cut is right."""
    random = np.random.default_rng(seed)
    solids, volumes = make(random)
    solids = placed(solids, AXES[seed % len(AXES)], random.uniform(-30, 30, 3))
    try:
        patch_set = cut_exactly(solids)
    except InputError as error:
        is_contact = error.diagnostic.code == Code.BAD_CONTACT and len(error.diagnostic.points[0]) == 3
        assert is_contact or not sum(volumes.values()), error
        return False
    if patch_set is None:  # it is left to the general cut
        return False
    names = np.full(len(patch_set.patches), "", dtype="U5")
    for name, patches in patch_set.regions.items():
        names[sorted(patches)] = name
    own = patch_volumes(patch_set.patches)
    found = {name: own[names == name].sum() for name in volumes}
    assert found == pytest.approx(volumes, abs=2e-6 * own.sum())

    domain = glue(patch_set)
    patches = domain.patches
    inner = patches.positions(np.arange(len(patches)), [np.array([0.02, 0.5, 0.98])] * 3).reshape(len(patches), -1, 3)
    assert np.all(fillers(solids, inner) == names[:, None])
    # Metal lies behind each wall, so no interface has been missed, and a metal solid's name is on its walls alone.
    walls = np.array(domain.walls)
    parameters = np.full((len(walls), 3), 0.43)
    parameters[np.arange(len(walls)), walls[:, 1]] = walls[:, 2]
    x, jacobian = patches.dense_at(walls[:, 0], parameters)
    outward = np.linalg.inv(jacobian)[np.arange(len(walls)), walls[:, 1]] * (2 * walls[:, 2:] - 1)
    step = 1e-6 * outward / np.linalg.norm(outward, axis=1, keepdims=True)
    assert np.all(fillers(solids, x + step) == "metal")
    for name in ("a", "b"):
        on_surface = np.zeros(len(walls), dtype=bool)
        if filled := [solid for solid in solids if solid.get("name") == name and not solid["metal"]]:
            on_surface = (fillers(filled, x - step) == name) & (fillers(filled, x + step) != name)
        behind = fillers([solid | {"metal": False} for solid in solids], x + step) == name
        assert set(map(tuple, walls[on_surface | behind].tolist())) == patch_set.walls.get(name, set())
    return True


@pytest.mark.parametrize(
    ("make", "seeds"), [(random_boxes, 3 * SEEDS), (random_round_body, SEEDS), (random_prisms, SEEDS)]
)
def test_random_solids_give_the_exact_volumes_and_names_or_a_refusal_with_a_position(make, seeds):
    assert sum(check(make, seed) for seed in range(seeds)) >= seeds / 2
