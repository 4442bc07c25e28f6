"""What a picture of a field shows, and its label."""

import math

import numpy as np

from parhodge.base.arrays import Array
from parhodge.geometry.domain import Patches, Places
from parhodge.geometry.maps.patch_set import PatchSet
from parhodge.geometry.maps.section import Section, revolve
from parhodge.plots.choice import Choice
from parhodge.results.files.shown_field import ShownField
from parhodge.results.files.stored_run import StoredRun

_PREFIXES = ("", "k", "M", "G", "T")


class Quantity:
    """`patches` fill the space in which it is drawn. For a run on a section they are the revolved ones."""

    def __init__(self, stored: StoredRun, choice: Choice) -> None:
        self.field = ShownField(stored, choice.field, choice.mode, choice.derivative, choice.gradient)
        self.component = choice.component_index(self.field.components)
        self.patches = stored.domain.patches
        if stored.harmonics is not None:
            section = Section(PatchSet(list(self.patches.maps), {}, {}, []), centre=stored.harmonics.centre)
            self.patches = Patches(revolve(section).patches)

    def at(self, patch: Array, parameters: Array) -> Array:
        """All Cartesian components."""
        places = Places(patch, parameters[:, : self.field.stored.domain.n], np.ones(len(patch), dtype=bool))
        return self.field.at_places(self.patches.dense_at(patch, parameters)[0], places)

    def has_arrows(self, values: Array) -> bool:
        return values.shape[1] > 1 and self.component is None

    def shade(self, values: Array) -> Array:
        return np.linalg.norm(values, axis=1) if self.has_arrows(values) else values[:, self.component or 0].real

    def scale_and_label(self, values: Array, magnitude: bool = True) -> tuple[float, str]:
        """A factor for the values that suits the prefix of the label's unit."""
        field, power = self.field, 0
        if self.component is not None:
            label = f"{field.symbol}, {'xyz'[self.component]} component"
        else:
            label = f"|{field.symbol}|" if magnitude and field.components > 1 else field.symbol
        if np.iscomplexobj(values) and magnitude and not label.startswith("|"):
            label += ", real part"
        if field.is_si:
            power = min(int(math.log10(max(np.nanmax(np.abs(values)), 1)) // 3), len(_PREFIXES) - 1)
        return 1e-3**power, label + (f" [{_PREFIXES[power]}{field.unit}]" if field.unit else "")
