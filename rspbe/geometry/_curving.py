"""Bend the edges of the interface onto the surface, on all ranks together."""

import numpy as np

from rspbe._runtime.parallel import Team, map_rows
from rspbe.geometry import _tiles
from rspbe.geometry._folds import Patch, patch_bounds, unfold
from rspbe.geometry._topology import group, renumbered
from rspbe.geometry.mesh import TaggedMesh
from rspbe.geometry.surface import MolecularSurface

_LARGEST_BEND = 0.35  # of an edge's length
_TILE_EDGE = 40.0  # Å: larger tiles have fewer cells at their seams, but serve fewer ranks


def _edge_targets(surface: MolecularSurface, ends: np.ndarray) -> np.ndarray:
    """Where the middle of each edge (e, 2, 3) belongs."""
    middle, along = (ends[:, 0] + ends[:, 1]) / 2, ends[:, 1] - ends[:, 0]
    projected, _, found = surface.project(middle)
    shift = np.where(found[:, None], projected - middle, 0.0)
    excess = np.linalg.norm(shift, axis=1) / (_LARGEST_BEND * np.linalg.norm(along, axis=1))
    return middle + shift / np.maximum(excess, 1)[:, None]


def _bend(mesh: TaggedMesh | None, surface: MolecularSurface, team: Team) -> np.ndarray:
    """Move the interface's edge nodes. On rank 0, this gives their mask."""
    bent, shares = np.zeros(len(mesh.nodes) if mesh else 0, bool), None
    if mesh:
        bent[mesh.triangles(mesh.interface)[:, 3:]] = True
        edges = mesh.edges[np.flatnonzero(bent) - mesh.vertex_count]
        shares = np.array_split(mesh.nodes.take(edges, axis=0), team.size)

    def project(ends: np.ndarray) -> np.ndarray:
        return map_rows(lambda rows: _edge_targets(surface, rows), ends)

    targets = team.farm(project, shares)
    if mesh:
        mesh.nodes[np.flatnonzero(bent)] = np.concatenate(targets)
    return bent


def _unfolded(patch: Patch) -> tuple[np.ndarray, np.ndarray]:
    bounds = patch_bounds(patch)
    unfold(patch, bounds)
    return patch.nodes, bounds


def _unfold_in_shares(whole: Patch, tiles: np.ndarray, team: Team) -> np.ndarray:
    """On rank 0: deal the tiles out, and take the nodes and bounds back."""
    start, order = group(_tiles.dealt(tiles, team.size), team.size)
    chosen, patches, sources = np.split(order, start[1 : team.size]), [], []
    for rows in chosen:
        used, cells = renumbered(whole.cells, rows, len(whole.nodes))
        patches.append(
            Patch(whole.nodes.take(used, axis=0), cells, whole.bent[used], whole.free[rows])
        )
        sources.append(used)
    bounds = np.empty(len(tiles))
    for rows, used, result in zip(chosen, sources, team.farm(_unfolded, patches), strict=True):
        whole.nodes[used], bounds[rows] = result
    return bounds


def curve(mesh: TaggedMesh | None, surface: MolecularSurface, team: Team) -> None:
    """Collective; rank 0 has the mesh. Edges bend as far as keeps every Jacobian positive.

    Tiles are unfolded apart from each other, and then rank 0 does the cells at their seams.
    """
    bent = _bend(mesh, surface, team)
    if mesh is None:
        team.farm(_unfolded, None)
        return
    tiles = _tiles.tile_keys(mesh.nodes, mesh.cells, _TILE_EDGE)
    whole = Patch(mesh.nodes, mesh.cells, bent, _tiles.off_seams(mesh.cells, tiles, len(bent)))
    bounds = _unfolded(whole)[1] if team.size == 1 else _unfold_in_shares(whole, tiles, team)
    if not whole.free.all():
        unfold(whole._replace(free=np.ones(len(tiles), bool)), bounds)
