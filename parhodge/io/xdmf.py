"""Fields for ParaView: samples on a structured grid inside the result file, and an XDMF index beside it."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import h5py
import numpy as np

from parhodge.arrays import Array
from parhodge.errors import InputError
from parhodge.forms.complex import Complex
from parhodge.forms.distributed import Forms
from parhodge.forms.pointwise import is_singular, near_interior
from parhodge.forms.sampling import Chunk, chunks, uniform
from parhodge.io.shared_file import Block, SharedFile
from parhodge.io.staging import publish, stage


def companion(output: Path) -> Path:
    name = output.name
    if ":" in name or "\\" in name or name != name.strip() or not name.isprintable() or output.suffix == ".xdmf":
        raise InputError(
            f"output.xdmf: XDMF cannot refer to a file named {name!r}; "
            "choose a name without a colon, a backslash, outer spaces or control characters, that does not end in .xdmf"
        )
    return output.with_suffix(".xdmf")


def write_samples(file: SharedFile, number: int, time: float | None, named: dict[str, Forms], samples: int) -> None:
    """Collective. One frame: each form and its derivative, in physical components."""
    complex_ = next(iter(named.values())).complex
    counts = _in_space([axis.spans * samples + 1 for axis in complex_.axes], 1)
    blocks: dict[str, Iterator[Block]] = {}
    shapes = {}
    if number == 0:
        blocks["grid/points"], shapes["grid/points"] = _blocks(complex_, samples, None), (*counts, 3)
    for name, forms in named.items():
        for i in range(len(forms.local)):
            label = f"grid/frames/{number}/" + (name.replace("modes", f"mode_{i + 1}") if "modes" in name else name)
            for suffix, k in (("", forms.k), ("_derivative", forms.k + 1))[: 1 + (forms.k < complex_.n)]:
                blocks[label + suffix] = _blocks(complex_, samples, forms.select(i), derivative=bool(suffix))
                shapes[label + suffix] = (*counts, 1 if k in (0, complex_.n) else 3)
    file.allocate(shapes)
    file.fill(blocks)
    if time is not None:
        file.edit(lambda opened: opened[f"grid/frames/{number}"].attrs.create("time", time))


def _in_space(per_axis: list[int], missing: int) -> list[int]:
    """XDMF lists the slowest index first, and VTK takes the fastest as its first axis."""
    return [*[missing] * (3 - len(per_axis)), *per_axis[::-1]]


def _blocks(complex_: Complex, samples: int, form: Forms | None, derivative: bool = False) -> Iterator[Block]:
    form = form.derivative() if form is not None and derivative else form
    for chunk in chunks(complex_, uniform(samples)):
        values = np.stack([chunk.full(x) for x in chunk.metric.x]) if form is None else _values(chunk, form)
        if form is None or len(values) > 1:
            values = np.concatenate([values, np.zeros((3 - len(values), *chunk.shape))])
        corner = _in_space([stretch.spans.start * samples for stretch in chunk.stretches], 0)
        yield Block((*corner, 0), values.T.reshape(*_in_space(list(chunk.shape), 1), -1))


def _values(chunk: Chunk, form: Forms) -> Array:
    with np.errstate(all="ignore"):
        values = np.stack([chunk.full(part) for part in chunk.evaluate(form.k, form.local[0])])
        inner = form.complex.metric(near_interior(form.complex.axes, chunk.grid), check=False)
        singular = np.nonzero(is_singular(chunk.full(chunk.metric.volume), inner.volume))
    parameters = np.stack([u[index] for u, index in zip(chunk.grid, singular)], axis=1)
    values[(slice(None), *singular)] = form.at_own_points(parameters)[0].T
    return values


def index_text(grid: h5py.Group, file_name: str) -> str:
    """The file is named without its folder, so that the pair can be moved."""

    def add_data(parent: ElementTree.Element, dataset: h5py.Dataset) -> None:
        shape = " ".join(map(str, dataset.shape))
        item = ElementTree.SubElement(
            parent, "DataItem", Dimensions=shape, NumberType="Float", Precision="8", Format="HDF"
        )
        item.text = f"{file_name}:{dataset.name}"

    root = ElementTree.Element("Xdmf", Version="2.0")
    parent = ElementTree.SubElement(root, "Domain")
    frames = [grid["frames"][name] for name in sorted(grid["frames"], key=int)]
    if "time" in frames[0].attrs:
        parent = ElementTree.SubElement(parent, "Grid", Name="frames", GridType="Collection", CollectionType="Temporal")
    for frame in frames:
        mesh = ElementTree.SubElement(parent, "Grid", Name="patch", GridType="Uniform")
        if "time" in frame.attrs:
            ElementTree.SubElement(mesh, "Time", Value=repr(float(frame.attrs["time"])))
        points = " ".join(map(str, grid["points"].shape[:3]))
        ElementTree.SubElement(mesh, "Topology", TopologyType="3DSMesh", Dimensions=points)
        add_data(ElementTree.SubElement(mesh, "Geometry", GeometryType="XYZ"), grid["points"])
        for name, dataset in frame.items():
            kind = "Vector" if dataset.shape[-1] == 3 else "Scalar"
            add_data(ElementTree.SubElement(mesh, "Attribute", Name=name, AttributeType=kind, Center="Node"), dataset)
    ElementTree.indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + ElementTree.tostring(root, encoding="unicode") + "\n"


@contextmanager
def staged_index(output: Path, index: str) -> Iterator[None]:
    """Write the index before the block, and give it its name after. An empty index writes nothing."""
    if not index:
        yield
        return
    staged = stage(companion(output))
    try:
        staged.write_text(index, encoding="utf-8")
        yield
        publish(staged, companion(output), replace=True)
    finally:
        staged.unlink(missing_ok=True)
