"""Make the meshes in this folder: python meshes/make_meshes.py

sphere.msh comes from gmsh alone, as a user's mesh would. methanol.msh is rspbe's own, in
version 1 of its format; the tests read it to show that stored meshes still open.
"""

from pathlib import Path

import gmsh

import rspbe

HERE = Path(__file__).parent


def sphere(path: Path, radius: float = 2.0, outer: float = 16.0) -> None:
    gmsh.initialize()
    molecule = gmsh.model.occ.addSphere(0, 0, 0, radius)
    everything = gmsh.model.occ.addSphere(0, 0, 0, outer)
    _, (_, inner) = gmsh.model.occ.fragment([(3, everything)], [(3, molecule)])
    gmsh.model.occ.synchronize()
    solvent = [tag for dim, tag in gmsh.model.getEntities(3) if (dim, tag) not in inner]
    gmsh.model.addPhysicalGroup(3, [inner[0][1]], 1, "molecule")
    gmsh.model.addPhysicalGroup(3, solvent, 2, "solvent")
    gmsh.option.setNumber("Mesh.MeshSizeExtendFromBoundary", 0)
    gmsh.model.mesh.setSizeCallback(
        lambda dim, tag, x, y, z, size: 0.7 + 0.5 * abs((x * x + y * y + z * z) ** 0.5 - radius)
    )
    gmsh.model.mesh.generate(3)
    gmsh.model.mesh.setOrder(2)
    gmsh.write(str(path))
    gmsh.finalize()


if __name__ == "__main__":
    sphere(HERE / "sphere.msh")
    methanol = rspbe.read(HERE.parent / "examples" / "methanol.pqr")
    rspbe.write_mesh(HERE / "methanol.msh", rspbe.make_mesh(methanol, mesh_size=0.7))
