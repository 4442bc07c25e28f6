"""The loss of Maxwell modes in the metal walls, in the case's own units."""

from parhodge.arrays import Array
from parhodge.case import Case
from parhodge.derived.space_fields import SpaceFields
from parhodge.derived.wall_flux import loss_correction


def wall_loss(case: Case, fields: SpaceFields, eigenvalues: Array, surface_square: Array) -> Array:
    """Collective. Per mode, the integral of the tangential |gamma curl E|^2 over the metal walls.

    `surface_square` is that integral as the field's own values on the walls give it.
    """
    if case.body and case.problem.hodge == "mass":
        return surface_square + fields.turn() * loss_correction(case, fields, eigenvalues)
    return surface_square
