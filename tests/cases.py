"""Cases and small tools that several test files share."""

import numpy as np

HODGES = ("mass", "l2", "local")


def box(*size):
    return {"shape": "box", "size": list(size)}


def wavy(dimension, amplitude):
    return {"shape": "wavy_box", "dimension": dimension, "amplitude": amplitude}


def sector(angle="pi/4", **height):
    return {"shape": "sector", "radii": [1, 2], "angle": angle, **height}


def make(kind, geometry, degree, elements, form, mesh=None, natural=(), solver=None, **problem):
    tables = {
        "geometry": geometry,
        "mesh": {"degree": degree, **({} if elements is None else {"elements": elements}), **(mesh or {})},
        "problem": {"kind": kind, "form": form, **problem},
        "boundary": {"natural": list(natural)},
    }
    return tables | ({"solver": solver} if solver else {})


def source(*arguments, **options):
    return make("source", *arguments, **options)


def eigen(*arguments, **options):
    return make("eigen", *arguments, **options)


def dense(matrix, transposed=False):
    """A PETSc matrix of one rank, column by column."""
    x, y = matrix.createVecs()[:: -1 if transposed else 1]
    columns = np.empty((x.size, y.size))
    for column, unit in zip(columns, np.eye(x.size)):
        x.array[:] = unit
        (matrix.multTranspose if transposed else matrix.mult)(x, y)
        column[:] = y.array_r
    x.destroy()
    y.destroy()
    return columns.T


def assert_close(got, wanted, tolerance):
    """Relative to the largest wanted entry."""
    assert np.shape(got) == np.shape(wanted)
    assert np.abs(np.subtract(got, wanted)).max() <= tolerance * np.abs(wanted).max()


def order(errors):
    """From the last two of meshes that halve."""
    return np.log2(errors[-2] / errors[-1])


def l_shape(folder, thick=False):
    """(-1, 1)^2 without its lower right quarter, as one bilinear patch with a C0 line along the diagonal."""
    x, y = [-1, 0, -1, 0, 1, 1], [-1, -1, 1, 0, 1, 0]
    rows = [x * 2, y * 2, [0] * 6 + [1] * 6, [1] * 12] if thick else [x, y, [1] * 6]
    n = 2 + thick
    lines = [[n, n, 1], ["PATCH", 1], [1] * n, [2, 3, 2][:n], [0, 0, 1, 1], [0, 0, 0.5, 1, 1], *[[0, 0, 1, 1]] * thick]
    path = folder / "l_shape.txt"
    path.write_text("# nurbs mesh v.2.1\n" + "\n".join(" ".join(map(str, line)) for line in lines + rows) + "\n")
    return {"file": str(path)}
