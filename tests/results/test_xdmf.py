"""The XDMF output, read back with VTK's own reader."""

import numpy as np
import pytest
from harness import command
from patchwork import blocks, l_patches, polynomial
from scipy.special import j1, jn_zeros
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkCommonExecutionModel import vtkStreamingDemandDrivenPipeline
from vtkmodules.vtkFiltersVerdict import vtkCellSizeFilter
from vtkmodules.vtkIOXdmf2 import vtkXdmfReader

import parhodge
from parhodge.case import to_toml


def case(geometry, problem, elements=2, degree=3, **output):
    mesh = {"degree": degree, "elements": elements}
    return {"geometry": geometry, "mesh": mesh, "problem": problem, "output": {"xdmf": True} | output}


def box(*size):
    return {"shape": "box", "size": list(size)}


LINE = case(box(2), {"kind": "source", "form": 0, "exact": "x**3"}, samples=3)


def opened(path):
    reader = vtkXdmfReader()
    reader.SetFileName(str(path))
    reader.UpdateInformation()
    return reader


def grid_of(reader):
    reader.Update()
    grid = reader.GetOutputDataObject(0)
    while grid.IsA("vtkMultiBlockDataSet"):
        grid = grid.GetBlock(0)
    return grid


def contents(reader):
    """The points, and each array with a row per point."""
    grid = grid_of(reader)
    points, data = vtk_to_numpy(grid.GetPoints().GetData()).copy(), grid.GetPointData()
    arrays = {data.GetArrayName(i): vtk_to_numpy(data.GetArray(i)) for i in range(data.GetNumberOfArrays())}
    return points, {name: values.reshape(len(points), -1).copy() for name, values in arrays.items()}


def solved(tables, folder):
    parhodge.solve(tables, folder / "out.h5")
    return contents(opened(folder / "out.xdmf"))


def assert_columns(values, columns, tolerance=1e-8):
    expected = np.stack([np.broadcast_to(column, len(values)) for column in columns], axis=1)
    assert values.shape == expected.shape
    np.testing.assert_allclose(values, expected, atol=tolerance, rtol=0)


def test_1d(tmp_path):
    points, arrays = solved(LINE, tmp_path)
    x = np.linspace(0, 2, 7)
    assert_columns(points, [x, 0, 0])
    assert_columns(arrays["solution"], [x**3])
    assert_columns(arrays["solution_derivative"], [3 * x**2])


def test_2d_vectors_are_physical_and_have_three_components(tmp_path):
    problem = {"kind": "source", "form": 1, "beta": 1, "exact": ["y*y", "x*y"]}
    points, arrays = solved(case({"map": ["2*u + v", "v - u/2"]}, problem, [2, 3]), tmp_path)
    x, y, z = points.T
    assert len(points) == 5 * 7 and not z.any()
    assert_columns(arrays["solution"], [y * y, x * y, 0])
    assert_columns(arrays["solution_derivative"], [-y])


def test_a_2_form_is_its_vector_proxy_and_cells_fill_the_domain(tmp_path):
    problem = {"kind": "source", "form": 2, "beta": 1, "exact": ["x*y", "z", "x*z"]}
    points, arrays = solved(case(box(1, 2, 3), problem, [1, 2, 3]), tmp_path)
    x, y, z = points.T
    assert_columns(arrays["solution"], [x * y, z, x * z])
    assert_columns(arrays["solution_derivative"], [x + y])
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid_of(opened(tmp_path / "out.xdmf")))
    sizes.Update()
    np.testing.assert_allclose(vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray("Volume")), [1 / 8] * 48)


def cell_array(grid, name):
    sizes = vtkCellSizeFilter()
    sizes.SetInputData(grid)
    sizes.Update()
    return vtk_to_numpy(sizes.GetOutput().GetCellData().GetArray(name)).copy()


@pytest.mark.parametrize("ranks", [1, 4])
def test_patches_are_one_grid_of_upright_cells_that_know_their_patch(tmp_path, ranks):
    tables = polynomial(l_patches(thick=True), ["y*z", "x*z + 1", "x - y"], form=1, output={"xdmf": True})
    (tmp_path / "out.toml").write_text(to_toml(tables))
    done = command("run", "out.toml", ranks=ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    reader = opened(tmp_path / "out.xdmf")
    points, arrays = contents(reader)
    x, y, z = points.T
    assert_columns(arrays["solution"], [y * z, x * z + 1, x - y])
    assert_columns(arrays["solution_derivative"], [-1 - x, y - 1, 0])
    volumes, patches = (cell_array(grid_of(reader), name) for name in ("Volume", "patch"))
    np.testing.assert_allclose(volumes, 1 / 64)
    np.testing.assert_allclose(np.bincount(patches, volumes), [0, 1, 2, 1])


@pytest.mark.parametrize(("geometry", "measure", "total"), [(blocks(3), "Length", 3), (l_patches(), "Area", 4)])
def test_patches_in_1d_and_2d(tmp_path, geometry, measure, total):
    points, arrays = solved(polynomial(geometry, "x*x", output={"xdmf": True, "samples": 3}), tmp_path)
    assert_columns(arrays["solution"], [points[:, 0] ** 2])
    assert_columns(arrays["solution_derivative"][:, :1], [2 * points[:, 0]])
    assert cell_array(grid_of(opened(tmp_path / "out.xdmf")), measure).sum() == pytest.approx(total)


def test_the_collapsed_tips_of_patches_hold_the_field(tmp_path):
    triangles = {"patches": [{"map": ["u", "u*v"]}, {"map": ["u*v", "u"]}]}
    _, arrays = solved(polynomial(triangles, "x - 2*y", output={"xdmf": True}), tmp_path)
    assert_columns(arrays["solution_derivative"], [1, -2, 0])


def test_an_n_form_has_no_derivative(tmp_path):
    points, arrays = solved(case(box(2, 1), {"kind": "source", "form": 2, "beta": 1, "exact": "x*y"}), tmp_path)
    assert list(arrays) == ["solution"]
    assert_columns(arrays["solution"], [points[:, 0] * points[:, 1]])


def test_modes_in_3d_agree_with_the_result_on_one_and_three_ranks(tmp_path):
    sector = {"shape": "sector", "radii": [1, 2], "angle": 1, "height": 0.8}
    tables = case(sector, {"kind": "eigen", "form": 1, "modes": 2}, [2, 7, 2], degree=2)
    (tmp_path / "three.toml").write_text(to_toml(tables))
    done = command("run", "three.toml", ranks=3, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    points, arrays = solved(tables, tmp_path)
    parallel_points, parallel = contents(opened(tmp_path / "three.xdmf"))
    np.testing.assert_allclose(parallel_points, points, atol=1e-14)
    assert sorted(arrays) == ["mode_1", "mode_1_derivative", "mode_2", "mode_2_derivative"]
    result = parhodge.load(tmp_path / "three.h5")
    for mode, name in enumerate(("mode_1", "mode_2")):
        assert_columns(parallel[name], result.evaluate(points, mode).T)
        assert_columns(parallel[f"{name}_derivative"], result.derivative(points, mode).T)
        assert_columns(parallel[name], arrays[name].T, 1e-7)


def test_the_singular_corners_of_the_disk_hold_the_field(tmp_path):
    tables = case({"shape": "disk", "radius": 1}, {"kind": "eigen", "form": 0, "modes": 1}, 8, degree=4)
    points, arrays = solved(tables, tmp_path)
    root = jn_zeros(0, 1)[0]
    expected = root * j1(root * np.linalg.norm(points, axis=1)) / (np.sqrt(np.pi) * j1(root))
    corners = [0, 16, -17, -1]
    np.testing.assert_allclose(np.linalg.norm(points[corners], axis=1), 1)
    np.testing.assert_allclose(np.linalg.norm(arrays["mode_1_derivative"], axis=1), expected, atol=0.02 * root)
    gradient = parhodge.load(tmp_path / "out.h5").derivative(points[:, :2])
    assert_columns(arrays["mode_1_derivative"], [*gradient.T, 0], 1e-6)


@pytest.mark.parametrize(("ranks", "patches"), [(1, 1), (3, 1), (3, 2)])
def test_snapshots_play_a_standing_wave_at_their_times(tmp_path, ranks, patches):
    problem = {"kind": "transient", "end_time": 1.1, "time_step": 0.025, "time_order": 4, "initial": [0, "sin(pi*x)"]}
    geometry, elements = (box(1, 1), [10, 1]) if patches == 1 else (blocks(2, 1), 5)
    (tmp_path / "wave.toml").write_text(to_toml(case(geometry, problem, elements, degree=4, snapshots=12)))
    done = command("run", "wave.toml", ranks=ranks, cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    reader = opened(tmp_path / "wave.xdmf")
    times = reader.GetOutputInformation(0).Get(vtkStreamingDemandDrivenPipeline.TIME_STEPS())
    assert times == pytest.approx(np.linspace(0, 1.1, 12))
    for time in times:
        reader.UpdateTimeStep(time)
        points, arrays = contents(reader)
        x, phase = np.pi * points[:, 0], np.pi * time
        assert_columns(arrays["e"], [0, np.sin(x) * np.cos(phase), 0], 1e-3)
        assert_columns(arrays["b"], [-np.cos(x) * np.sin(phase)], 1e-3)


@pytest.mark.parametrize("name", ["a b  c", "<&>\"'", "né 模式", "&amp;%20#;", "v1.2", "-[x]$*?", "a|b"])
def test_the_pair_opens_under_any_name_after_its_folder_is_moved(tmp_path, name):
    (tmp_path / "before").mkdir()
    parhodge.solve(LINE, tmp_path / "before" / f"{name}.h5")
    moved = (tmp_path / "before").rename(tmp_path / "moved & renamed")
    points, arrays = contents(opened(moved / f"{name}.xdmf"))
    assert_columns(arrays["solution"], [np.linspace(0, 2, 7) ** 3])
    assert points[-1, 0] == 2


@pytest.mark.parametrize("name", ["a:b.h5", "a\\b.h5", " a.h5", "a\nb.h5", "a.xdmf"])
def test_a_name_that_xdmf_cannot_hold_is_refused_before_anything_is_written(tmp_path, name):
    with pytest.raises(parhodge.InputError, match="XDMF cannot refer"):
        parhodge.solve(LINE, tmp_path / name)
    assert not list(tmp_path.iterdir())
