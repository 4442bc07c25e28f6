"""Earlier modes, sorted by the subproblem that can start from them."""

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.parallel.ownership import Owner
from parhodge.discrete.forms.de_rham import DeRhamComplex
from parhodge.discrete.forms.distributed import Forms
from parhodge.discrete.forms.revolved import ANGULAR
from parhodge.problems.discretisation import Discretisation
from parhodge.problems.eigen.subproblems import WHOLE, Subproblem, Subproblems
from parhodge.problems.eigen.teams import Teams
from parhodge.problems.start import EarlierForms
from parhodge.solvers.pencils.real_imag import RealImagSpace
from parhodge.solvers.pencils.ritz import Eigenpairs
from parhodge.solvers.pencils.rows import no_rows


class EarlierModes:
    """Those of the stage before, of a guess or of a checkpoint, and later those that the last search has found."""

    def __init__(self, needs_vectors: bool) -> None:
        """Unless the plan has a solver that `needs_vectors`, only the fact that there are earlier modes is kept."""
        self._needs_vectors = needs_vectors
        self._exist = False
        self._forms: dict[Subproblem, list[Array]] = {}
        """For each block, the local arrays in a team's partition. They become unknowns on first use."""
        self._unknowns: dict[Subproblem, Array] = {}

    def load(self, earlier: EarlierForms, discrete: Discretisation, subproblems: Subproblems, teams: Teams) -> None:
        """Collective. Bring some forms onto this mesh."""
        self._exist = earlier.counts[earlier.first_name] > 0
        if not (self._exist and self._needs_vectors):
            return
        with Owner() as temporary:
            carrier: DeRhamComplex = discrete
            if subproblems.factors is not None:  # a mode with a phase is not periodic, so the walls must be open
                carrier = temporary.keep(DeRhamComplex(discrete.comm, subproblems.mesh(WHOLE, opened=True)))

            def local(name: str, k: int) -> Array:
                return teams.held_by_team(Forms.from_rows(carrier, k, earlier.rows(carrier, name)))

            blocks = []
            for name, angular in block_names(earlier.first_name, discrete).items():
                k = discrete.case.problem.form - angular
                block = local(name, k)
                if subproblems.copies == 2 and imaginary_name(name) in earlier.counts:
                    block = block + 1j * local(imaginary_name(name), k)
                blocks.append(block)
        self._forms = _by_subproblem(blocks, earlier, subproblems)

    def rows(self, subproblem: Subproblem, unknowns: RealImagSpace) -> Array | None:
        """Collective on a team. Real rows for a subproblem's pencil, or None if there are no earlier modes at all."""
        if subproblem in self._forms:
            self._unknowns[subproblem] = unknowns.rows(self._forms.pop(subproblem))
        if subproblem in self._unknowns:
            return unknowns.real_span(self._unknowns[subproblem])
        return no_rows(unknowns.space) if self._exist else None

    def replace(self, subproblem: Subproblem, pairs: Eigenpairs, unknowns: RealImagSpace) -> None:
        """Keep what a search has found for the next one, unless real rows cannot hold it."""
        are_held = unknowns.is_complex or not np.any(pairs.values.imag)
        if len(pairs.values) and are_held:
            self._exist = True
            if self._needs_vectors:
                self._unknowns[subproblem] = pairs.vectors


def block_names(name: str, discrete: Discretisation) -> dict[str, bool]:
    """The names of the fields that hold the blocks of some modes, and whether each is the angular one."""
    if discrete.case.body is None or discrete.case.problem.form == 0:
        return {name: False}
    return {name: False, name + ANGULAR: True}


def imaginary_name(name: str) -> str:
    """The name of the field that holds the imaginary parts of another."""
    return name.replace("modes", "modes_imag")


def _by_subproblem(
    blocks: list[Array], earlier: EarlierForms, subproblems: Subproblems
) -> dict[Subproblem, list[Array]]:
    harmonics = earlier.result.harmonics if earlier.result else None
    if harmonics is None:
        return {WHOLE: blocks}
    count = len(blocks[0])
    orders = harmonics.orders[:count]
    is_first_copy = harmonics.turned[:count] == 0
    sorted_forms = {}
    for order in np.unique(orders).tolist():
        for subproblem in subproblems.of_order(order):
            own = [blocks[angular] for angular in subproblem.blocks]
            is_of_family = np.hstack(own).any(axis=1)
            chosen = (orders == order) & is_first_copy & is_of_family
            sorted_forms[subproblem] = [block[chosen] for block in own]
    return sorted_forms
