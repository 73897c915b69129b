"""Exports that are imported on first use, to keep start-up short."""

from collections.abc import Callable, Mapping
from importlib import import_module


def lazy_exports(package: str, exports: Mapping[str, str]) -> Callable[[str], object]:
    """A module's `__getattr__`, from the names in each relative module; "" lists submodules."""
    modules = {name: module for module, names in exports.items() for name in names.split()}

    def attribute(name: str) -> object:
        if name not in modules:
            raise AttributeError(f"module {package!r} has no attribute {name!r}")
        if not modules[name]:
            return import_module(f".{name}", package)
        return getattr(import_module(modules[name], package), name)

    return attribute
