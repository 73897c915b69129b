"""Molecular surfaces and tagged meshes, as plain arrays."""

from .mesh import BOUNDARY, INTERFACE, MOLECULE, SOLVENT, TaggedMesh
from .surface import MolecularSurface
from .triangle_surface import TriangleSurface

__all__ = [
    "BOUNDARY",
    "INTERFACE",
    "MOLECULE",
    "SOLVENT",
    "MolecularSurface",
    "TaggedMesh",
    "TriangleSurface",
]
