"""Shapes that lay univariate data along one axis of a grid."""


def line_shape(axis: int, dimension: int) -> list[int]:
    """For `reshape`: the entries run along one of the axes, and the others have length 1."""
    shape = [1] * dimension
    shape[axis] = -1
    return shape
