from math import prod

import numpy as np
import pytest

from parhodge.discrete.mesh.splitting import even_cuts, rank_grid, rank_loads, share_spans


def shared(spans, ranks):
    spans = np.array(spans)
    placements = share_spans(spans, np.full_like(spans, 3), np.arange(len(spans)), ranks)
    return placements, rank_loads(placements, 0 * spans, ranks)


def test_the_grid_of_ranks_follows_the_mesh():
    assert rank_grid(8, [32, 32, 32], [3] * 3) == (2, 2, 2)
    assert rank_grid(6, [2, 60], [3, 3]) == (1, 6)
    assert rank_grid(1000, [200, 200, 200], [3] * 3) == (10, 10, 10)
    assert np.diff(even_cuts(10, 4)).tolist() == [3, 2, 3, 2]
    assert np.diff(even_cuts(2, 5)).sum() == 2


@pytest.mark.parametrize("ranks", [2, 3, 5, 16, 56])
@pytest.mark.parametrize(
    "spans",
    [[[48] * 3] * 2, [[48] * 3] * 7, [[2] * 3] * 2000, [[96] * 3, *[[4] * 3] * 500]],
    ids=["2", "7", "2000", "mixed"],
)
def test_spans_are_shared_evenly(spans, ranks):
    loads = shared(spans, ranks)[1]
    assert loads.max() <= 1.17 * loads.mean()


def test_a_large_patch_gets_a_grid_of_ranks():
    assert {placement.grid for placement in shared([[48] * 3] * 7, 56)[0]} == {(2, 2, 2)}


@pytest.mark.parametrize("seed", range(40))
def test_every_span_has_one_rank_and_no_part_is_empty(seed):
    random = np.random.default_rng(seed)
    spans, ranks = (
        random.integers(1, random.choice([3, 40]), (random.integers(1, 9), 1 + seed % 3)),
        int(random.integers(1, 40)),
    )
    placements, loads = shared(spans, ranks)
    assert loads.sum() == spans.prod(axis=1).sum()
    for (first, cuts), own in zip(placements, spans):
        assert 0 <= first <= ranks - prod(len(ends) - 1 for ends in cuts)
        assert all(ends[0] == 0 and ends[-1] == count and min(np.diff(ends)) > 0 for ends, count in zip(cuts, own))
