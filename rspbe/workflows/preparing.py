"""Give a structure its hydrogens, charges and radii, without solving anything."""

from collections.abc import Sequence

from rspbe._runtime.files import PathLike, check_outputs
from rspbe.errors import InputError
from rspbe.io.molecules import announced, first_frame, is_structure_file
from rspbe.io.pqr.files import write_pqr
from rspbe.molecule import Molecule
from rspbe.structure.options import Options


def prepare(
    path: PathLike,
    output: PathLike | None = None,
    *,
    forcefield: str | None = None,
    ph: float | None = None,
    hetero: str = "auto",
    keep: str | Sequence[str] = (),
    drop: str | Sequence[str] = (),
    charges: Sequence[PathLike] = (),
    assembly: int | str | None = None,
    radii: str | None = None,
    staggered: bool = False,
) -> Molecule:
    """Prepare the first model of a PDB, mmCIF, MOL2 or SDF file, as `rspbe prepare` does.

    Unlike `read`, this leaves out water unless `keep` names it.

    Parameters
    ----------
    path : str or path
        The structure file.
    output : str or path, optional
        A .pqr file to write the molecule to.
    forcefield, ph, hetero, keep, drop, charges, assembly, radii, staggered
        As for `read`.

    Returns
    -------
    Molecule
        Its `preparation` records what was kept, dropped and built.

    Raises
    ------
    InputError
        If the file cannot be read or written, or a residue cannot be given charges.

    Examples
    --------
    >>> molecule = rspbe.prepare("examples/1hpv.pdb")
    >>> molecule.preparation.kept[-1]
    KeptResidue(residue='478 200', charge=0.0, source='MMFF94')
    """
    if not is_structure_file(path):
        raise InputError(
            f"{path} is no PDB, mmCIF, MOL2 or SDF file, so there is nothing to prepare"
        )
    options = Options(
        forcefield=forcefield,
        ph=ph,
        drop_water=True,
        hetero=hetero,
        keep=keep,
        drop=drop,
        charges=charges,
        assembly=assembly,
        radii=radii,
        staggered=staggered,
    )
    if output is not None:
        check_outputs([output], [".pqr"], inputs=[path, *options.charges])
    molecule = first_frame(path, options)
    if output is not None:
        write_pqr(output, molecule)
    return announced(molecule)
