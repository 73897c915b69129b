"""Import DOLFINx so that other packages still work afterwards."""


def load_dolfinx() -> None:
    """Load MPI, whose library DOLFINx needs first, and then DOLFINx."""
    from mpi4py import MPI  # noqa: F401, I001

    import dolfinx  # noqa: F401
