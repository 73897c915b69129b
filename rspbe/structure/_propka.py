"""The protonation states of the standard amino acids at a pH, from PROPKA's pKa values."""

import io
import string
from collections.abc import Iterator, Sequence, Set

import propka.run

from rspbe.structure import names
from rspbe.structure.residue import End, Residue, positions_of

_NUMBERS_PER_CHAIN = 9999
_CHAIN_NAMES = string.ascii_letters + string.digits

# For each group: its state below its pKa, and above it. None lets pdb2pqr choose the tautomer.
_STATES = {
    "ASP": ("ASH", None),
    "GLU": ("GLH", None),
    "HIS": ("HIP", None),
    "CYS": (None, "CYM"),
    "TYR": (None, "TYM"),
    "LYS": (None, "LYN"),
    "ARG": (None, "AR0"),
}


def _place(index: int) -> tuple[str, int]:
    """A chain and a number that fit the PDB format and that no other residue has."""
    chain, number = divmod(index, _NUMBERS_PER_CHAIN)
    return _CHAIN_NAMES[chain], number + 1


def _records(residues: Sequence[Residue]) -> Iterator[str]:
    """PDB records. PROPKA takes the residue after a TER, or after an OXT, for an N-terminus."""
    centre = positions_of(residue.atoms[0] for residue in residues).mean(axis=0).round()
    for index, residue in enumerate(residues):
        chain, number = _place(index)
        is_amino_acid = residue.standard in names.AMINO_ACIDS
        if is_amino_acid and residue.start is End.FREE:
            yield "TER   \n"
        kind = "ATOM" if residue.standard else "HETATM"
        for atom in residue.heavy_atoms:
            x, y, z = atom.position - centre
            # PROPKA reads the element from the first two columns of the name.
            is_long = len(atom.element) == 2
            name = atom.name if atom.name.startswith(atom.element.upper()) else atom.element.upper()
            name = name[:4] if is_long else f" {name[:3]}"
            yield (
                f"{kind:6}{1:5} {name:4} {(residue.standard or residue.name)[:3]:>3} {chain}"
                f"{number:4}    {x:8.3f}{y:8.3f}{z:8.3f}  1.00  0.00\n"
            )


def titrate(residues: Sequence[Residue], titratable: Set[Residue], ph: float) -> list[Residue]:
    """Set the state of each side chain and terminus of the `titratable` that has none yet.

    The residues must have all their heavy atoms. Ligands and metals count as surroundings.
    Return those whose titratable side chain got no pKa.
    """
    solute = [residue for residue in residues if not names.is_water(residue.name)]
    by_place = {_place(index): residue for index, residue in enumerate(solute)}
    stream = io.StringIO("".join(_records(solute)))
    result = propka.run.single("input.pdb", stream=stream, write_pka=False)
    waiting = {each for each in titratable if each.standard in _STATES and each.state is None}
    for group in result.conformations["AVR"].groups:
        residue = by_place[group.atom.chain_id, group.atom.res_num]
        if residue not in titratable or residue.standard not in names.AMINO_ACIDS:
            continue
        is_protonated = ph < group.pka_value
        reason = f"pKa {group.pka_value:.1f}"
        if group.residue_type == "N+" and residue.start is End.FREE and not is_protonated:
            residue.neutral_start = True
        elif group.residue_type == "C-" and residue.end is End.FREE and is_protonated:
            residue.neutral_end = True
        elif group.residue_type == residue.standard and residue in waiting:
            waiting.remove(residue)
            below, above = _STATES[group.residue_type]
            residue.state = below if is_protonated else above
            if residue.state is None:
                continue
        else:
            continue
        residue.state_reason = ", ".join(filter(None, [residue.state_reason, reason]))
    return [residue for residue in solute if residue in waiting]
