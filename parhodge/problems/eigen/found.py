"""The modes that a search has found."""

from typing import NamedTuple

from parhodge.base.arrays import Array
from parhodge.discrete.forms.distributed import Forms
from parhodge.results.model import FloquetWalls, ModeLabels
from parhodge.results.postprocess.space_fields import SpaceFields


class Spectrum(NamedTuple):
    """Modes with their forms, in ascending order of the real parts of their eigenvalues."""

    values: Array
    residuals: Array
    proved: bool
    """Whether inertia shows that a band holds exactly these."""
    forms: dict[str, Forms]
    labels: ModeLabels
    floquet: FloquetWalls | None = None
    errors: Array | None = None
    """The relative error that the solver has left in each eigenvalue. None if the residuals tell it."""

    def fields(self) -> SpaceFields:
        """The modes as fields in space."""
        return SpaceFields(self.forms, self.labels.harmonics)

    def take(self, places: Array) -> "Spectrum":
        """Some of the modes, with their labels."""
        return self._replace(
            values=self.values[places],
            residuals=self.residuals[places],
            forms={name: forms._replace(local=forms.local[places]) for name, forms in self.forms.items()},
            labels=self.labels.take(places),
            errors=None if self.errors is None else self.errors[places],
        )
