"""Maps of the unit cube: built-in shapes, NURBS and their files, Jacobian checks and point location. No MPI."""

from parhodge.geometry.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.base import Geometry, MapValues, face_name
from parhodge.geometry.inverse import locate
from parhodge.geometry.jacobian import JacobianReport, fold_message, inspect_jacobian
from parhodge.geometry.nurbs import Nurbs
from parhodge.geometry.objects import patches_from_objects
from parhodge.geometry.patch_set import MAX_PATCHES, PatchSet
from parhodge.geometry.readers import read_patches
from parhodge.geometry.records import geometry_from_record
from parhodge.geometry.revolved import Revolved
from parhodge.geometry.section import Section, revolve
from parhodge.geometry.shapes import cylinder, disk, elliptical_cavity, sphere

__all__ = [
    "MAX_PATCHES",
    "Box",
    "FormulaMap",
    "Geometry",
    "JacobianReport",
    "MapValues",
    "Nurbs",
    "PatchSet",
    "Revolved",
    "Section",
    "Sector",
    "WavyBox",
    "cylinder",
    "disk",
    "elliptical_cavity",
    "face_name",
    "fold_message",
    "geometry_from_record",
    "inspect_jacobian",
    "locate",
    "patches_from_objects",
    "read_patches",
    "revolve",
    "sphere",
]
