"""Which waves get the rows of S. No MPI here."""

from itertools import count
from typing import NamedTuple

from parhodge.base.errors import InputError
from parhodge.base.units import frequency_of
from parhodge.base.wording import counted
from parhodge.case import Case
from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.problems.ports.guides import PortGuide
from parhodge.problems.ports.symmetries import ClassMeshes, FieldClass, classes_of_order
from parhodge.results.model.scattering import PortRow


class Wave(NamedTuple):
    """A mode of a port, and where the solve finds it."""

    label: PortRow
    field_class: FieldClass
    number: int
    """Among the port's modes of that class, from 0."""
    turned: bool
    """On a section, whether it is turned about the axis by a quarter of its period."""


class RowChoice:
    """The first modes of each port by rising cut-off, among all the classes of fields."""

    def __init__(self, case: Case, mesh: GluedMesh) -> None:
        self._case = case
        self._mesh = mesh
        self.guides: dict[FieldClass, list[PortGuide]] = {}
        self._found: list[list[tuple[float, Wave]]] = [[] for _ in case.ports]
        """For each port its waves, with the cut-offs by which they are sorted."""
        if case.body is None:
            self._add(FieldClass())
        else:
            for order in case.body.orders or count():
                gained = [self._add(field_class) for field_class in classes_of_order(order)]
                if case.body.orders is None and order > 0 and not any(gained):  # cut-offs rise with the order
                    break
        self.waves: list[Wave] = []
        for port, found in zip(case.ports, self._found):
            if len(found) < port.modes:
                raise InputError(
                    f"{port.key}.modes: the port's mesh has only {counted(len(found), 'mode')}; refine the mesh"
                )
            self.waves += [wave._replace(label=wave.label._replace(mode=n)) for n, (_, wave) in enumerate(found, 1)]

    def _add(self, field_class: FieldClass) -> bool:
        """Returns whether any wave of this class is among the first."""
        case = self._case
        assert case.metres_per_unit is not None
        meshes = ClassMeshes.of(case, self._mesh, field_class, with_losses=True)
        self.guides[field_class] = [PortGuide(case, meshes, port) for port in case.ports]
        has_twins = case.body is not None and case.body.orders is None and field_class.order > 0
        for number, (guide, found) in enumerate(zip(self.guides[field_class], self._found), 1):
            modes = guide.modes(guide.port.modes)
            if modes is None:
                continue
            rank = 0.0
            for place, (cutoff, family, impedance) in enumerate(
                zip(modes.cutoffs, modes.families, modes.impedances_ohm)
            ):
                if impedance is not None:
                    impedance *= guide.port.impedance_factor / (1.0 if case.body is None else field_class.turn)
                label = PortRow(number, 0, family, float(frequency_of(cutoff**2, case.metres_per_unit)), impedance)
                rank = max(rank, cutoff * (1 + guide.degenerate * (family == "TM")))  # TE goes first in a tie
                for turned in (False, True) if has_twins else (False,):
                    found.append((rank, Wave(label, field_class, place, turned)))
            found.sort(key=lambda entry: entry[0])
            del found[guide.port.modes :]
        return any(wave.field_class == field_class for found in self._found for _, wave in found)
