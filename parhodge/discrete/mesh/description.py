"""A mesh and its split over the ranks, in words for the log and for `check`."""

from collections.abc import Iterable, Sequence

from parhodge.discrete.mesh.glued import GluedMesh
from parhodge.discrete.mesh.splitting import Placement, rank_loads


def _by_axis(numbers: Iterable[int]) -> str:
    return " x ".join(map(str, numbers))


def mesh_text(mesh: GluedMesh) -> str:
    """The degrees and the spans: per axis for one patch, and in total for several."""
    if len(mesh.axes) == 1:
        return f"degree {_by_axis(mesh.degrees[0])}, {_by_axis(mesh.spans[0])} spans"
    degrees = " to ".join(map(str, sorted({mesh.degrees.min(), mesh.degrees.max()})))
    return f"degree {degrees}, {mesh.spans.prod(axis=1).sum():,} spans in {len(mesh.axes):,} patches"


def ranks_text(mesh: GluedMesh, placements: Sequence[Placement], ranks: int) -> str:
    """How many ranks there are, with their grid for one patch, and their least and most spans for several."""
    if ranks == 1:
        return "1 rank"
    if len(placements) == 1:
        return f"{ranks} ranks as {_by_axis(placements[0].grid)}"
    spans = rank_loads(placements, 0 * mesh.degrees, ranks)
    return f"{ranks} ranks with {spans.min():,.0f} to {spans.max():,.0f} spans each"
