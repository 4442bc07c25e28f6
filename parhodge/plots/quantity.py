"""What a picture of a field shows, and its label."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Places
from parhodge.plots.choice import Choice
from parhodge.results.files.shown_field import FieldChoice, ShownField
from parhodge.results.files.stored_run import StoredRun

_PREFIXES = ("", "k", "M", "G", "T")


class Quantity:
    """The chosen field of a result, and its chosen component.

    `patches` fill the space in which it is drawn. For a run on a section they are the revolved ones.
    """

    def __init__(self, stored: StoredRun, choice: Choice) -> None:
        self.field = ShownField(stored, FieldChoice(*(getattr(choice, name) for name in FieldChoice._fields)))
        self.component = choice.component_index(self.field.components)
        self.patches = self.field.patches

    def at(self, patch: Array, parameters: Array) -> Array:
        """The Cartesian components, of shape (point, component), at parameters that each lie in their own patch."""
        places = Places(patch, parameters[:, : self.field.stored.domain.n], np.ones(len(patch), dtype=bool))
        return self.field.at_places(self.patches.dense_at(patch, parameters)[0], places)

    def has_arrows(self, values: Array) -> bool:
        """Whether the values are shown as whole vectors."""
        return values.shape[1] > 1 and self.component is None

    def shade(self, values: Array) -> Array:
        """The number that is shown as a colour: a vector's magnitude, or else the real part of one component."""
        if self.has_arrows(values):
            return np.linalg.norm(values, axis=1)
        return values[:, self.component or 0].real

    def component_name(self, component: int) -> str:
        """The field's symbol, with a component if it has several."""
        if self.field.components == 1:
            return self.field.symbol
        return f"{self.field.symbol}, {'xyz'[component]} component"

    def scale_and_unit(self, values: Array) -> tuple[float, str]:
        """A factor for the values, and the unit that they then have, as it ends a label: " [MV/m]"."""
        thousands = 0
        if self.field.is_si:
            largest = max(np.nanmax(np.abs(values)), 1)
            thousands = min(int(math.log10(largest) // 3), len(_PREFIXES) - 1)
        unit = ""
        if self.field.unit:
            unit = f" [{_PREFIXES[thousands]}{self.field.unit}]"
        return 1e-3**thousands, unit

    def scale_and_label(self, values: Array, largest: float | None = None) -> tuple[float, str]:
        """A factor for the values, and the label of their shades with the unit that suits the `largest`."""
        if self.component is None and self.field.components > 1:
            name = f"|{self.field.symbol}|"
        else:
            name = self.component_name(self.component or 0)
            if np.iscomplexobj(values):
                name += ", real part"
        factor, unit = self.scale_and_unit(values if largest is None else np.array(largest))
        return factor, name + unit
