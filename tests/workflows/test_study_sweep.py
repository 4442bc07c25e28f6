import csv
import io
from math import log

import pytest
from study_samples import made_up_runs

from parhodge import InputError
from parhodge.workflows.study.columns import csv_text
from parhodge.workflows.study.orders import error_order, limit_order
from parhodge.workflows.study.sweep import combinations


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("mesh.elements=4, 8,16", [4, 8, 16]),
        ("mesh.elements=[4,8],[8,16]", [[4, 8], [8, 16]]),
        ("boundary.natural=[],[umin,wmax]", [[], ["umin", "wmax"]]),
        ("problem.beta=where(x<=0.5,1,2),max(x,y),3.5", ["where(x<=0.5,1,2)", "max(x,y)", 3.5]),
        ("""geometry.file="a,(b.txt",'c,d',it's""", ["a,(b.txt", "c,d", "it's"]),
        ("boundary.values={umin=1,umax=2},{umin=3}", [{"umin": 1, "umax": 2}, {"umin": 3}]),
    ],
)
def test_values_are_split_only_at_outer_commas(option, values):
    assert combinations([option]) == [{option.split("=")[0]: value} for value in values]


def test_the_last_key_changes_fastest():
    runs = combinations(["a.b=1,2", "c.d=3,4"])
    assert [tuple(run.values()) for run in runs] == [(1, 3), (1, 4), (2, 3), (2, 4)]


@pytest.mark.parametrize(
    ("varied", "cause"),
    [
        (["mesh.elements"], "expected table.key=values"),
        (["mesh.elements=4,,8"], "empty value"),
        (["mesh.elements=4,8,4"], "lists 4 twice"),
        (["mesh.elements=[4,8"], "brackets"),
        (["mesh.elements=4],[8"], "brackets"),
        (["mesh.elements=4", "mesh.elements=8"], "varied twice"),
        (["mesh.degree=2,3"], "both varied and fixed"),
        ([f"a.{key}=1,2,3,4,5,6,7,8,9,10" for key in "bcdef"], "100,000 runs"),
    ],
)
def test_bad_sweeps_are_refused(varied, cause):
    with pytest.raises(InputError, match=cause):
        combinations(varied, ["mesh.degree=4"])


@pytest.mark.parametrize("sizes", [(1 / 4, 1 / 8, 1 / 16), (1 / 3, 1 / 4, 1 / 11), (1 / 9, 1 / 5, 1 / 2)])
@pytest.mark.parametrize("order", [0.7, 6.0])
def test_orders_are_exact_for_a_power_law_on_any_sizes(sizes, order):
    assert limit_order(sizes, [5 - 3 * h**order for h in sizes]) == pytest.approx(order, rel=1e-7)
    assert error_order(sizes[:2], [3 * h**order for h in sizes[:2]]) == pytest.approx(order)


def test_there_is_no_order_without_evidence():
    assert error_order((0.5, 0.5), (2, 1)) is None
    assert error_order((0.5, 0.25), (1, 0)) is None
    assert limit_order((0.5, 0.25, 0.1), (3, 1, 2)) is None
    assert limit_order((0.5, 0.1, 0.25), (3, 2, 1.5)) is None
    assert limit_order((0.5, 0.25, 0.1), (2, 1 + 1e-15, 1)) is None


def test_orders_pass_over_a_failed_run_and_other_series():
    runs = [
        {"settings": {"mesh.elements": n, "mesh.degree": p}, "mesh_size": 1 / n, "converged": (n, p) != (4, 2)}
        | {"errors": {"l2": n**-p, "hd": n ** (1 - p)}}
        for n in (2, 4, 6)
        for p in (2, 3)
    ]
    runs = [run.entries() for run in made_up_runs(runs)]
    assert [run["orders"].get("l2") for run in runs] == pytest.approx([None, None, None, 3, 2, 3])


def test_modes_have_no_order_where_their_number_changes():
    spectra = {2: [], 3: [2.5], 4: [1.2, 2.2], 6: [1.1, 2.1], 9: [1.05, 2.05]}
    runs = [
        {"settings": {"mesh.size": 1 / n}, "mesh_size": 1 / n, "converged": True, "eigenvalues": values}
        for n, values in spectra.items()
    ]
    runs = [run.entries() for run in made_up_runs(runs)]
    assert runs[3]["orders"]["eigenvalues"] == [None, None]
    assert runs[4]["orders"]["eigenvalues"] == pytest.approx([log(2) / log(1.5)] * 2)


def test_text_stays_text_in_csv():
    texts = ["=1+1", "-x", "+x", "@a", " =b", "\tc", 'say "a, b"\nπ', [4, 8], -1.5]
    runs = [{"settings": {"problem.beta": text}, "converged": True, "unknowns": 7} for text in texts]
    header, *rows = csv.reader(io.StringIO(csv_text(runs), newline=""), quoting=csv.QUOTE_NONNUMERIC)
    assert header == ["problem.beta", "converged", "unknowns"]
    assert rows[0][1:] == ["true", 7]
    assert [row[0] for row in rows] == ["'=1+1", "'-x", "'+x", "'@a", "' =b", "'\tc", 'say "a, b"\nπ', "[4, 8]", -1.5]
