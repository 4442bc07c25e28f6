"""Maps of the unit cube: built-in shapes, NURBS and their files, Jacobian checks and point location. No MPI."""

from parhodge.geometry.maps.analytic import Box, FormulaMap, Sector, WavyBox
from parhodge.geometry.maps.base import Geometry, MapValues, face_name
from parhodge.geometry.maps.inverse import locate
from parhodge.geometry.maps.jacobian import JacobianReport, fold_message, inspect_jacobian
from parhodge.geometry.maps.nurbs import Nurbs
from parhodge.geometry.maps.patch_set import MAX_PATCHES, PatchSet
from parhodge.geometry.maps.records import geometry_from_record
from parhodge.geometry.maps.revolved import Revolved
from parhodge.geometry.maps.section import Section, revolve
from parhodge.geometry.readers import read_patches
from parhodge.geometry.readers.objects import patches_from_objects
from parhodge.geometry.shapes.round import cylinder, disk, elliptical_cavity, sphere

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
