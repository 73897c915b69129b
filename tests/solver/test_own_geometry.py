"""The user's own meshes and surfaces, and the plug-in."""

import struct

import numpy as np
import pytest
from exact import Kirkwood
from scipy.spatial import ConvexHull
from support import EXAMPLES, MESHES, assert_fails, command, pqr_text, records, sphere

import rspbe
from rspbe.geometry import TriangleSurface
from rspbe.geometry.surface import sphere_directions

OFF_CENTRE = 2, [(0.5, 0.2, 0)], [1]


def ball(count=300, radius=2.0):
    vertices = radius * sphere_directions(count)
    return vertices, ConvexHull(vertices).simplices


def test_stored_meshes_through_the_command(here, methanol):
    (here / "ion.pqr").write_text(pqr_text((0, 0, 0, 0, 2), (0.5, 0.2, 0, 1, 0)))
    (record,) = records("solve", "ion.pqr", "--mesh", MESHES / "sphere.msh")
    assert record["solvation_energy"] == pytest.approx(
        Kirkwood(*OFF_CENTRE, rspbe.Model()).energy, rel=2e-3
    )
    assert record["solvation_error"] is None
    (record,) = records("solve", EXAMPLES / "methanol.pqr", "--mesh", MESHES / "methanol.msh")
    assert record["solvation_energy"] == pytest.approx(
        rspbe.solve(methanol).solvation_energy, rel=0.01
    )
    (here / "far.pqr").write_text(pqr_text((5, 0, 0, 1, 2)))
    assert_fails(
        command("solve", "far.pqr", "--mesh", MESHES / "sphere.msh"), 2, "outside", "line 1"
    )


def test_meshes_survive_every_format(here, methanol):
    names = ["m.msh", "m.xdmf", "m.vtu"]
    records(
        "mesh",
        EXAMPLES / "methanol.pqr",
        "--mesh-size",
        0.6,
        *(w for n in names for w in ("-o", n)),
    )
    expected = rspbe.solve(methanol, mesh_size=0.6).solvation_energy
    for name in names:
        assert rspbe.solve(methanol, mesh=rspbe.read_mesh(name)).solvation_energy == pytest.approx(
            expected, rel=1e-4
        )


def test_dolfinx_reads_our_mesh_and_we_read_its_xdmf(here, methanol):
    from mpi4py import MPI

    # isort: split
    from dolfinx.io import XDMFFile, gmsh

    data = gmsh.read_from_msh(MESHES / "methanol.msh", MPI.COMM_WORLD)
    assert set(data.facet_tags.values) == {3, 4}
    for name, tags in [("tagged.xdmf", [data.cell_tags]), ("bare.xdmf", [])]:
        with XDMFFile(MPI.COMM_WORLD, name, "w") as file:
            file.write_mesh(data.mesh)
            for each in tags:
                file.write_meshtags(each, data.mesh.geometry)
    energies = [
        rspbe.solve(methanol, mesh=rspbe.read_mesh(p)).solvation_energy
        for p in ("tagged.xdmf", MESHES / "methanol.msh")
    ]
    assert energies[0] == pytest.approx(energies[1], rel=1e-5)
    with pytest.raises(rspbe.InputError, match="tags"):
        rspbe.read_mesh("bare.xdmf")


def test_the_plug_in_on_a_mesh_with_an_exclusion_layer():
    from mpi4py import MPI

    # isort: split
    from dolfinx.fem.petsc import LinearProblem
    from dolfinx.io import gmsh

    data, model = (
        gmsh.read_from_msh(MESHES / "sphere.msh", MPI.COMM_WORLD),
        rspbe.Model(eps_in=20, salt=1),
    )
    interface = rspbe.fem.interface_data(data.mesh, data.cell_tags, sphere(*OFF_CENTRE), model)
    options = {"ksp_type": "preonly", "pc_type": "lu"}
    solution = LinearProblem(
        *interface.forms(), petsc_options_prefix="test_", petsc_options=options
    ).solve()
    assert interface.solvation_energy(solution) == pytest.approx(
        Kirkwood(*OFF_CENTRE, model).energy, rel=3e-3
    )
    with pytest.raises(rspbe.InputError, match="tag"):
        rspbe.fem.interface_data(data.mesh, data.cell_tags, sphere(2), molecule_tag=7)


def test_bad_meshes_are_refused(here):
    text = (MESHES / "methanol.msh").read_text()
    for content, cause in [
        (text[: len(text) // 2], "damaged"),
        (text.replace("Version\n1", "Version\n2"), "newer"),
        (
            text.replace('"molecule"', '"x"')
            .replace('"solvent"', '"molecule"')
            .replace('"x"', '"solvent"'),
            "enclose",
        ),
        ('SystemCall "touch ran";', "damaged"),
    ]:
        (here / "bad.msh").write_text(content)
        with pytest.raises(rspbe.InputError, match=cause):
            rspbe.read_mesh("bad.msh")
    assert not (here / "ran").exists()


def test_every_surface_format_gives_the_same_surface(here):
    vertices, triangles = ball(40)
    vertices = vertices.astype(np.float32).astype(float)
    rows = [" ".join(map(repr, vertex)) for vertex in vertices.tolist()]
    faces = [" ".join(map(str, triangle)) for triangle in triangles + 1]
    facets = "".join(
        "facet normal 0 0 0\nouter loop\n"
        + "".join(f"vertex {rows[i]}\n" for i in t)
        + "endloop\nendfacet\n"
        for t in triangles
    )
    files = {
        "msms.vert": "# MSMS\n#vertex #sphere\n40 1 1.00 1.50\n"
        + "".join(f"{r} 0 0 1 0 1 2\n" for r in rows),
        "msms.face": f"# MSMS\n#faces\n{len(faces)} 1 1.00 1.50\n"
        + "".join(f"{f} 1 1\n" for f in faces),
        "bare.vert": "\n".join(rows),
        "bare.face": "\n".join(faces),
        "a.off": f"OFF\n# made by a test\n\n40 {len(faces)} 0\n"
        + "\n".join(rows + [f"3 {a} {b} {c}" for a, b, c in triangles]),
        "text.stl": f"solid s\n{facets}endsolid s\n",
    }
    for name, text in files.items():
        (here / name).write_text(text)
    packed = b"".join(struct.pack("<12fH", 0, 0, 0, *vertices[t].ravel(), 0) for t in triangles)
    (here / "binary.stl").write_bytes(
        b"solid".ljust(80) + struct.pack("<I", len(triangles)) + packed
    )
    for name in [*files, "binary.stl", "msms"]:
        surface = rspbe.read_surface(name)
        np.testing.assert_array_equal(surface.vertices[surface.triangles], vertices[triangles])


def test_a_faceted_sphere():
    vertices, triangles = ball()
    hull = ConvexHull(vertices)
    solution = rspbe.solve(sphere(*OFF_CENTRE), surface=TriangleSurface(vertices, triangles))
    assert (solution.mesh.area, solution.mesh.volume) == pytest.approx((hull.area, hull.volume))
    same_volume = (3 * hull.volume / (4 * np.pi)) ** (1 / 3)
    assert solution.solvation_energy == pytest.approx(
        Kirkwood(same_volume, *OFF_CENTRE[1:], rspbe.Model()).energy, rel=2e-3
    )


def test_a_cube_of_twelve_triangles():
    """A charge in a grounded cube sees its images: Madelung's constant of rock salt."""
    corners = rspbe.tensor.Grid((2, 2, 2), 4.0, -2.0).points()
    cube = TriangleSurface(corners, ConvexHull(corners).simplices)
    solution = rspbe.solve(sphere(2), rspbe.Model(eps_in=1, eps_out=1e5, salt=0), surface=cube)
    assert solution.solvation_energy == pytest.approx(-1389.3546 * 1.747565 / 4 / 2, rel=1e-3)


def test_a_surface_with_a_cavity():
    (outer, triangles), (inner, more) = ball(300, 5), ball(60, 1.5)
    surface = TriangleSurface(np.vstack([outer, inner]), np.vstack([triangles, more + 300]))
    meshes = [
        rspbe.make_mesh(
            sphere(5, [(3.2, 0, 0)]), rspbe.Model(cavities=c), surface=surface, mesh_size=1
        )
        for c in ("solvent", "fill")
    ]
    assert [mesh.cavities for mesh in meshes] == [1, 0]


def test_bad_surfaces_are_refused():
    vertices, triangles = ball()
    with pytest.raises(rspbe.InputError, match="open: 3 edges"):
        TriangleSurface(vertices, triangles[1:])
    with pytest.raises(rspbe.InputError, match="crosses itself"):
        TriangleSurface(
            np.vstack([vertices, vertices + 1]), np.vstack([triangles, triangles + 300])
        )
    with pytest.raises(rspbe.InputError, match="outside the given surface"):
        rspbe.solve(sphere(9, [(5, 0, 0)]), surface=TriangleSurface(vertices, triangles))
