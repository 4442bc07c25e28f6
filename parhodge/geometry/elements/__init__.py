"""Meshes of Lagrange elements, and the patches that they become."""

from parhodge.geometry.elements.mesh import ElementBlock, ElementMesh
from parhodge.geometry.elements.patches import element_patches
from parhodge.geometry.elements.quality import element_qualities

__all__ = ["ElementBlock", "ElementMesh", "element_patches", "element_qualities"]
