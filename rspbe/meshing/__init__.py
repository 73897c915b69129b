"""Mesh a molecule and its solvent: sampling, Delaunay tetrahedra, repair and curving."""
