"""A factorisation that fails names its true cause."""

import numpy as np
import pytest
from scipy import sparse

from parhodge.base.parallel.factorisation import FactorisationError, Factors, has_package
from parhodge.base.parallel.krylov import default_options
from parhodge.base.parallel.mumps_errors import mumps_failure
from parhodge.base.parallel.ownership import Owner
from parhodge.base.parallel.runtime import PETSc

pytestmark = pytest.mark.always
needs_mumps = pytest.mark.skipif(not has_package("mumps"), reason="this PETSc has no MUMPS")

LINE = sparse.diags([-1.0, 2.0, -1.0], [-1, 0, 1], (120, 120))
LAPLACIAN = sparse.kronsum(LINE, LINE)


def failure(entries, options=None, thin=False):
    rows = sparse.csr_matrix(entries)
    with Owner() as owner, default_options("failing_", options or {}), pytest.raises(FactorisationError) as caught:
        matrix = owner.keep(PETSc.Mat().createAIJ(rows.shape, csr=(rows.indptr, rows.indices, rows.data)))
        Factors(owner, "failing_", matrix, symmetric=False, definite=False, thin=thin)
    return str(caught.value)


@needs_mumps
def test_a_singular_matrix_is_called_so():
    assert failure(np.ones((4, 4))) == "the sparse factorisation met a singular matrix (MUMPS error -10)"


def test_petscs_own_factorisation_names_a_zero_pivot():
    assert "zero pivot" in failure(np.ones((4, 4)), thin=True)


@needs_mumps
def test_a_limit_on_memory_is_named():
    assert failure(LAPLACIAN, {"mat_mumps_icntl_23": 1}).endswith("mat_mumps_icntl_23 allows (MUMPS error -19)")


@needs_mumps
def test_an_error_that_we_do_not_list_is_passed_on():
    message = failure(LAPLACIAN, {"mat_mumps_icntl_15": -7})  # blocks of 7 do not divide the matrix
    assert "MUMPS error -57; the user guide" in message


@pytest.mark.parametrize(
    ("code", "words"), [(-9, "workspace"), (-13, "out of memory"), (-38, "ParMETIS"), (-51, "32-bit"), (-90, "files")]
)
def test_codes_have_the_meaning_of_the_user_guide(code, words):
    assert words in mumps_failure(code)


def test_only_two_codes_mean_a_singular_matrix():
    codes = range(-1, -1000, -1)
    assert [code for code in codes if "singular" in mumps_failure(code)] == [-6, -10]
    assert all(f"MUMPS error {code}" in mumps_failure(code) for code in codes)
