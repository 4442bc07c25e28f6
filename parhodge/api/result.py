"""Stored results. Reading one needs neither MPI nor PETSc."""

from typing import TYPE_CHECKING, Any

from parhodge.api.fields import Fields, PathName
from parhodge.base.arrays import Array
from parhodge.discrete.forms.locating import checked_points, locate_inside
from parhodge.geometry.domain import Places
from parhodge.results.files.stored_fields import StoredSource
from parhodge.results.files.stored_run import StoredRun

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Result(Fields):
    """A result file, from `load`. It is opened only while something is read, so there is nothing to close."""

    def __init__(self, stored: StoredRun) -> None:
        self._stored = stored
        self._source = StoredSource(stored)
        self._counts = stored.counts
        self.summary = stored.summary
        self.residual_history = stored.residual_history
        self._result = stored.result
        self.case = stored.case
        self.patches = stored.domain.count
        self.versions: dict[str, str] = stored.versions
        self.format_version: int = stored.format_version
        self._last: tuple[tuple[str, int], Array] | None = None
        """The name and mode that `coefficients` read last, and that form on all patches."""

    def series(self) -> dict[str, Array]:
        """The `time`, `energy` and `probes` of a transient run, with a row per step."""
        return self._stored.series()

    def plot(self, output: PathName | None = None, *, force: bool = False, **options: Any) -> "Figure":
        """Draw what `parhodge plot` draws with these options, write it to `output` if that is given, and return it."""
        from parhodge.api.drawing import drawn

        return drawn(self._stored.path, output, force, options)

    def _knots(self, patch: int) -> list[Array]:
        return self._stored.domain.knots[patch]

    def _coefficients(self, name: str, mode: int, patch: int) -> Array:
        # The checksum covers all patches, so a loop over them would otherwise read the whole field each time.
        if self._last is None or self._last[0] != (name, mode):
            self._last = (name, mode), self._stored.coefficients(name, mode)
        domain = self._stored.domain
        start, stop = domain.offsets[patch : patch + 2]
        values = self._last[1][:, start:stop].reshape(-1, *domain.sizes[patch])
        if self.patches == 1:
            self._last = None
            return values
        return values.copy()

    def _located(self, points: Any) -> tuple[Array, Places]:
        stored = self._stored
        points = checked_points(points, stored.space_dimension, "points")
        return points, locate_inside(stored.domain.patches, points, "points", stored.centre)


def load(path: PathName) -> Result:
    """Open a result file. A newer or damaged one raises InputError."""
    return Result(StoredRun(path))
