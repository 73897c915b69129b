"""Curve the edges of the interface onto the surface, on all ranks together."""

import numpy as np

from rspbe._runtime.parallel import Team, map_rows
from rspbe.geometry.mesh import TaggedMesh
from rspbe.geometry.surface import MolecularSurface
from rspbe.geometry.topology import group, renumbered
from rspbe.meshing import _tiles
from rspbe.meshing._untangling import Patch, patch_bounds, untangle

_LARGEST_DISPLACEMENT = 0.35  # of an edge's length
_TILE_EDGE = 40.0  # Å: larger tiles have fewer cells at their seams, but serve fewer ranks


def _edge_targets(surface: MolecularSurface, ends: np.ndarray) -> np.ndarray:
    """Where the middle of each edge (e, 2, 3) belongs."""
    middle = (ends[:, 0] + ends[:, 1]) / 2
    along = ends[:, 1] - ends[:, 0]
    projected, _, found = surface.project(middle)
    shift = np.where(found[:, None], projected - middle, 0.0)
    excess = np.linalg.norm(shift, axis=1) / (_LARGEST_DISPLACEMENT * np.linalg.norm(along, axis=1))
    return middle + shift / np.maximum(excess, 1)[:, None]


def _curve_interface(mesh: TaggedMesh | None, surface: MolecularSurface, team: Team) -> np.ndarray:
    """Move the interface's edge nodes. On rank 0, this gives their mask."""
    curved = np.zeros(len(mesh.nodes) if mesh else 0, bool)
    shares = None
    if mesh:
        curved[mesh.triangles(mesh.interface)[:, 3:]] = True
        edges = mesh.edges[np.flatnonzero(curved) - mesh.vertex_count]
        shares = np.array_split(mesh.nodes.take(edges, axis=0), team.size)

    def project(ends: np.ndarray) -> np.ndarray:
        return map_rows(lambda rows: _edge_targets(surface, rows), ends)

    targets = team.farm(project, shares)
    if mesh:
        mesh.nodes[np.flatnonzero(curved)] = np.concatenate(targets)
    return curved


def _untangled(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
    bounds = patch_bounds(patch)
    untangle(patch, bounds)
    return patch.nodes, bounds


def _untangle_on_all_ranks(whole: Patch, tiles: np.ndarray, team: Team) -> np.ndarray:
    """On rank 0: deal the tiles out, and take the nodes and bounds back."""
    start, order = group(_tiles.dealt(tiles, team.size), team.size)
    chosen = np.split(order, start[1 : team.size])
    patches = []
    sources = []
    for rows in chosen:
        used, cells = renumbered(whole.cells, rows, len(whole.nodes))
        patches.append(
            Patch(whole.nodes.take(used, axis=0), cells, whole.curved[used], whole.free[rows])
        )
        sources.append(used)
    bounds = np.empty(len(tiles))
    for rows, used, result in zip(chosen, sources, team.farm(_untangled, patches), strict=True):
        whole.nodes[used], bounds[rows] = result
    return bounds


def curve(mesh: TaggedMesh | None, surface: MolecularSurface, team: Team) -> None:
    """Curve the edges as far as keeps every Jacobian positive. All ranks call it; 0 has the mesh.

    Tiles are untangled apart from each other, and then rank 0 does the cells at their seams.
    """
    curved = _curve_interface(mesh, surface, team)
    if mesh is None:
        team.farm(_untangled, None)
        return
    tiles = _tiles.tile_keys(mesh.nodes, mesh.cells, _TILE_EDGE)
    whole = Patch(mesh.nodes, mesh.cells, curved, _tiles.off_seams(mesh.cells, tiles, len(curved)))
    bounds = _untangled(whole)[1] if team.size == 1 else _untangle_on_all_ranks(whole, tiles, team)
    if not whole.free.all():
        untangle(whole._replace(free=np.ones(len(tiles), bool)), bounds)
