"""What the sweep of one class of fields leaves."""

from typing import NamedTuple

from parhodge.base.arrays import Array
from parhodge.discrete.forms.distributed import Forms
from parhodge.problems.ports.matching import Matching
from parhodge.problems.ports.symmetries import FieldClass
from parhodge.results.model.junction import Junction, Response


class SolvedClass(NamedTuple):
    """It holds no PETSc object."""

    field_class: FieldClass
    junction: Junction
    forms: list[Forms]
    """The basis, block by block."""
    traces: list[Array]
    """Its coefficients on each port."""
    matching: Matching
    response: Response
    """At the frequencies of the case."""
    errors: Array
    """At each of them, about how far S is from that of the whole mesh with all of the ports' modes matched."""
