"""Readers and writers. docs/formats.md describes each format."""

from typing import TYPE_CHECKING

from .._lazy import lazy_exports
from ._molecules import read, read_frames

if TYPE_CHECKING:
    from ._maps import write_map
    from ._meshes import read_mesh, write_mesh
    from ._outputs import write
    from ._surfaces import read_surface

__all__ = ["read", "read_frames", "read_mesh", "read_surface", "write", "write_map", "write_mesh"]

__getattr__ = lazy_exports(
    __name__,
    {
        "._maps": "write_map",
        "._meshes": "read_mesh write_mesh",
        "._outputs": "write",
        "._surfaces": "read_surface",
    },
)
