"""Loading a case, alone or on all ranks: describe it, build its geometry, and bind the two.

Importing this module does not start MPI.
"""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING

from parhodge.base.errors import InputError
from parhodge.case import Case
from parhodge.case.binding import bind
from parhodge.case.description import CaseSource, Description, describe
from parhodge.case.kind_keys import KindTable
from parhodge.case.parameters.model import Parameter
from parhodge.case.settings import Settings
from parhodge.case.source import BuiltGeometry
from parhodge.geometry.cutters.outline.reuse import Cutter
from parhodge.geometry.domain.sharing import shared_checks
from parhodge.problems.kinds import KINDS

if TYPE_CHECKING:
    from parhodge.base.parallel.runtime import MPI

KIND_TABLE = KindTable([kind.keys for kind in KINDS.values()])


def load_case(source: CaseSource, settings: Settings = (), cutter: Cutter | None = None) -> Case:
    """Check a case and fill in its defaults, in this process alone.

    `settings` override it: strings such as "mesh.degree=4", or a mapping from dotted keys to values.
    Relative paths start at the case file's folder, or for a mapping at the working directory.
    Loads that share a `cutter` cut a drawing once, and move that cut. A loaded case brings its own.
    """
    if isinstance(source, Case) and not settings:
        return source
    description = describe(source, settings, KIND_TABLE)
    return bind(description, _built(description, source, cutter))


def load_together(comm: MPI.Comm, source: CaseSource, settings: Settings = (), cutter: Cutter | None = None) -> Case:
    """Collective. As `load_case`, but only rank 0 builds the geometry, so that all ranks have the same patches.

    Each rank parses and binds for itself, since a case may hold Python functions, which cannot be sent. They share
    the search for overlaps and partial contacts.
    """
    from parhodge.base.parallel.agreement import agree, on_root

    if isinstance(source, Case) and not settings:
        return source
    if comm.size == 1:  # which spares a copy of the patches
        with agree(comm):
            return load_case(source, settings, cutter)
    with agree(comm):
        description = describe(source, settings, KIND_TABLE)
    geometry = on_root(comm, lambda: _built(description, source, cutter))
    try:
        with agree(comm), shared_checks(comm.rank, comm.size) as share:
            case = bind(description, geometry)
        if not comm.allreduce(share.has_doubts):
            return case
    except InputError:
        pass
    # What a rank finds depends on its share, so the whole is examined again for the message.
    with agree(comm):
        return bind(describe(source, settings, KIND_TABLE), geometry)


def load_nearby(comm: MPI.Comm, case: Case, parameter: Parameter, value: float) -> Case:
    """Collective. A case with one parameter at another value. Patches that do not depend on it are not built again."""
    from parhodge.base.parallel.agreement import agree

    settings = {parameter.key: parameter.written(value)}
    if parameter.is_used_in("geometry", "boundary.periodic"):
        return load_together(comm, case, settings)
    with agree(comm):
        return bind(describe(case, settings, KIND_TABLE), case.geometry)


def _built(description: Description, source: CaseSource, cutter: Cutter | None) -> BuiltGeometry:
    """Build a geometry. mesh.axes number the patches of the case as it is written, so that is cut first, and moved."""
    cutter = cutter or _cutter_of(source)
    is_cut = "outline" in description.tables["geometry"] or "solids" in description.tables["geometry"]
    if is_cut and "axes" in description.tables["mesh"] and cutter.is_empty:
        with suppress(InputError):  # the settings may be what mends it
            describe(source, (), KIND_TABLE).build(cutter)
    return description.build(cutter)


def _cutter_of(source: CaseSource) -> Cutter:
    if isinstance(source, Case):
        return source.geometry.cutter
    return Cutter()
