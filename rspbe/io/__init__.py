"""Readers and writers. docs/formats.md describes each format."""

from typing import TYPE_CHECKING

from rspbe._runtime.lazy import lazy_exports
from rspbe.io.molecules import read, read_frames

if TYPE_CHECKING:
    from rspbe.io.maps import write_map
    from rspbe.io.meshes import read_mesh, write_mesh
    from rspbe.io.outputs import write
    from rspbe.io.surfaces import read_surface

__all__ = ["read", "read_frames", "read_mesh", "read_surface", "write", "write_map", "write_mesh"]

__getattr__ = lazy_exports(
    __name__,
    {
        ".maps": "write_map",
        ".meshes": "read_mesh write_mesh",
        ".outputs": "write",
        ".surfaces": "read_surface",
    },
)
