"""The small model of a sweep, which gives S and the fields at any frequency of its band. No MPI here."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any, NamedTuple, Self

import numpy as np

from parhodge.base.arrays import Array
from parhodge.base.units import LIGHT_SPEED
from parhodge.results.model.junction import VACUUM_IMPEDANCE, Junction, Response, SurfaceLaw
from parhodge.results.model.port_lines import MixedLine, PortLine, UniformLine

NO_ROW = -1


class Part(NamedTuple):
    """Rows of S that couple to no others. A body in 3D has one part, and a section one for each kind of symmetry."""

    junction: Junction
    places: Array
    """For each row of the junction, that of S, or `NO_ROW`."""


@dataclass(frozen=True, eq=False)
class SmallModel:
    """The basis is that of all parts in turn."""

    parts: tuple[Part, ...]
    band_hz: tuple[float, float]
    """Within this it has been checked."""
    metres: float
    """The case's unit of length."""
    shifts: Array
    """For each row, how far its reference plane lies inside the domain."""
    copies: Array
    """For each row, how many times the power in its whole port exceeds that in the part that is modelled."""

    def wave_numbers(self, hertz: Array) -> Array:
        """omega / c, in the case's unit."""
        return 2 * np.pi * self.metres / LIGHT_SPEED * np.asarray(hertz, dtype=float)

    def scattering(self, hertz: Array) -> Array:
        """S at the reference planes, of shape (frequency, row, column)."""
        k = self.wave_numbers(hertz)
        return self.assembled([part.junction.respond(k) for part in self.parts])

    def assembled(self, responses: list[Response]) -> Array:
        """The same from the response of each part."""
        s = np.zeros((len(responses[0].s), len(self.shifts), len(self.shifts)), dtype=complex)
        for part, response in zip(self.parts, responses):
            own = np.flatnonzero(part.places != NO_ROW)
            rows = part.places[own]
            advance = np.exp(1j * response.beta[:, own] * self.shifts[rows])
            s[:, rows[:, None], rows] = advance[:, :, None] * response.s[:, own[:, None], own] * advance[:, None, :]
        return s

    def coefficients(self, hertz: float, row: int) -> Array:
        """Of the basis, for E in V/m when 1 W comes in at one row, counted from 0, with no phase at its plane."""
        k = self.wave_numbers(np.array([hertz]))
        amplitude = np.sqrt(2 * VACUUM_IMPEDANCE * k[0] / self.copies[row]) / self.metres
        pieces = []
        for part in self.parts:
            piece = np.zeros(part.junction.size, dtype=complex)
            for own in np.flatnonzero(part.places == row):
                response = part.junction.respond(k)
                piece = response.fields[0, :, own] * np.exp(1j * response.beta[0, own] * self.shifts[row])
            pieces.append(amplitude * piece)
        return np.concatenate(pieces)

    def arrays(self) -> dict[str, Array]:
        """All of the model, by names that may be paths."""
        arrays: dict[str, Any] = {name: getattr(self, name) for name in ("band_hz", "metres", "shifts", "copies")}
        for number, (junction, places) in enumerate(self.parts):
            own: dict[str, Any] = {"places": places, "surface": junction.surface}
            own |= {f"matrices/{name}": matrix for name, matrix in junction.matrices.items()}
            for port, (line, loads) in enumerate(zip(junction.lines, junction.loads)):
                own[f"ports/{port}/loads"] = loads
                own |= {f"ports/{port}/{key.name}": getattr(line, key.name) for key in fields(line) if key.init}
            arrays |= {f"parts/{number}/{name}": value for name, value in own.items()}
        return {name: np.asarray(value) * 1 for name, value in arrays.items()}  # flags become numbers

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> Self:
        """The inverse of `arrays`."""
        parts = []
        for own in _numbered(arrays, "parts"):
            ports = _numbered(own, "ports")
            junction = Junction(
                matrices=_under(own, "matrices"),
                lines=tuple(map(_line, ports)),
                loads=tuple(port["loads"] for port in ports),
                surface=SurfaceLaw(*own["surface"].tolist()),
            )
            parts.append(Part(junction, own["places"]))
        low, high = arrays["band_hz"].tolist()
        return cls(tuple(parts), (low, high), float(arrays["metres"]), arrays["shifts"], arrays["copies"])


def _line(arrays: Mapping[str, Array]) -> PortLine:
    if "cutoffs" in arrays:
        return UniformLine(float(arrays["index_squared"]), arrays["cutoffs"], arrays["is_tm"] > 0, int(arrays["rows"]))
    return MixedLine(arrays["electric"], arrays["stiffness"], arrays["coupling"], arrays["references"])


def _under(arrays: Mapping[str, Array], group: str) -> dict[str, Array]:
    return {name.removeprefix(f"{group}/"): value for name, value in arrays.items() if name.startswith(f"{group}/")}


def _numbered(arrays: Mapping[str, Array], group: str) -> list[dict[str, Array]]:
    members = _under(arrays, group)
    count = len({name.partition("/")[0] for name in members})
    return [_under(members, str(number)) for number in range(count)]
