"""The XDMF index, which stands beside a result file and tells ParaView where its samples are."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from xml.etree import ElementTree

import h5py

from parhodge.base.errors import InputError
from parhodge.results.files.staging import publish, stage

_CELL_TYPES = {2: "Polyline", 4: "Quadrilateral", 8: "Hexahedron"}
"""By their number of corners."""


def companion(output: Path) -> Path:
    """The path of a result's index. A result whose name XDMF cannot refer to is refused."""
    name = output.name
    is_plain = ":" not in name and "\\" not in name and name == name.strip() and name.isprintable()
    if not is_plain or output.suffix == ".xdmf":
        raise InputError(
            f"output.xdmf: XDMF cannot refer to a file named {name!r}; "
            "choose a name without a colon, a backslash, outer spaces or control characters, that does not end in .xdmf"
        )
    return output.with_suffix(".xdmf")


def index_text(grid: h5py.Group, file_name: str) -> str:
    """The XML that describes a result's /grid. It names the file without its folder, so that the pair can be moved."""

    def add_data(parent: ElementTree.Element, dataset: h5py.Dataset) -> None:
        shape = " ".join(map(str, dataset.shape))
        kind = "Float" if dataset.dtype.kind == "f" else "Int"
        size = str(dataset.dtype.itemsize)
        item = ElementTree.SubElement(
            parent, "DataItem", Dimensions=shape, NumberType=kind, Precision=size, Format="HDF"
        )
        item.text = f"{file_name}:{dataset.name}"

    root = ElementTree.Element("Xdmf", Version="2.0")
    parent = ElementTree.SubElement(root, "Domain")
    frames = [grid["frames"][name] for name in sorted(grid["frames"], key=int)]
    if "time" in frames[0].attrs:
        parent = ElementTree.SubElement(parent, "Grid", Name="frames", GridType="Collection", CollectionType="Temporal")
    is_unstructured = "cells" in grid
    mesh_name = "patches" if is_unstructured else "patch"
    for frame in frames:
        mesh = ElementTree.SubElement(parent, "Grid", Name=mesh_name, GridType="Uniform")
        if "time" in frame.attrs:
            ElementTree.SubElement(mesh, "Time", Value=repr(float(frame.attrs["time"])))
        if is_unstructured:
            count, corners = grid["cells"].shape
            sizes = {"NumberOfElements": str(count), "NodesPerElement": str(corners)}
            add_data(ElementTree.SubElement(mesh, "Topology", sizes, TopologyType=_CELL_TYPES[corners]), grid["cells"])
            numbers = ElementTree.SubElement(mesh, "Attribute", Name="patch", AttributeType="Scalar", Center="Cell")
            add_data(numbers, grid["patch"])
        else:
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
