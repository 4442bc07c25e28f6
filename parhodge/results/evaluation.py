"""From the named forms of a run to Cartesian components in space, wherever their coefficients are. No MPI here.

A field is one form, or on a section two *blocks*, of which the second has `ANGULAR` at the end of its name. Complex
modes are two fields: `MODES` and `IMAGINARY_MODES`.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterable

from parhodge.base.arrays import Array
from parhodge.discrete.forms.revolved import ANGULAR, Harmonics, revolved_values
from parhodge.geometry.domain import Patches, Places

MODES = "modes"
IMAGINARY_MODES = "modes_imag"
AXIAL = "modes_axial"
IMAGINARY_AXIAL = "modes_axial_imag"
"""The two parts of E along a guide, whose `MODES` are the transverse E."""
BASIS = "basis"
"""The real forms that a small model combines into the field at any frequency."""


def block_name(field: str, angular: bool) -> str:
    """The name of the form that holds one block of a field."""
    return field + ANGULAR if angular else field


def field_names(forms: Iterable[str]) -> tuple[str, ...]:
    """Of the names of a run's forms, those that stand for a field in space."""
    return tuple(name for name in forms if not name.endswith(ANGULAR) and name != BASIS)


class FieldEvaluator(ABC):
    """Gives fields at points in space. A subclass says how to evaluate one form on the patches.

    Its methods are collective if `form_at` is.
    """

    patches: Patches
    harmonics: Harmonics | None
    """How each form of a field varies round the axis, if the patches are a section."""
    is_complex: bool
    """Whether there are `IMAGINARY_MODES`."""

    @abstractmethod
    def form_degree(self, name: str) -> int:
        """The k of a field's k-forms."""

    @abstractmethod
    def form_at(self, name: str, patch: Array, parameters: Array, derivative: bool) -> Array:
        """Physical components of shape (form, point, component), at parameters that each lie in their own patch."""

    def at(self, name: str, points: Array, places: Places, derivative: bool = False) -> Array:
        """Cartesian components of shape (form, point, component), at points inside the domain and their places."""
        if self.harmonics is None:
            return self.form_at(name, places.patch, places.parameters, derivative)

        def read(patch: Array, parameters: Array, angular: bool, derivative: bool) -> Array:
            return self.form_at(block_name(name, angular), patch, parameters, derivative)

        return revolved_values(self.harmonics, self.patches, points, places, self.form_degree(name), derivative, read)

    def modes_at(self, points: Array, places: Places, derivative: bool = False) -> Array:
        """The modes as `at` gives a field, with their imaginary parts if they have any."""
        values = self.at(MODES, points, places, derivative)
        if self.is_complex:
            return values + 1j * self.at(IMAGINARY_MODES, points, places, derivative)
        return values
