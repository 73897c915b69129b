"""SDF and MOL files, through RDKit."""

from collections import Counter
from collections.abc import Iterable, Iterator

from rdkit import Chem, rdBase

from rspbe.errors import InputError
from rspbe.structure import elements
from rspbe.structure.residue import Atom, Model, Residue

_END_OF_RECORD = "$$$$"


def _model(block: str, place: str) -> Model | InputError:
    with rdBase.BlockLogs():
        molecule = Chem.MolFromMolBlock(block, removeHs=False)
    if molecule is None or not molecule.GetNumAtoms():
        return InputError(f"{place} is damaged, or an atom has more bonds than its charge allows")
    positions = molecule.GetConformer().GetPositions()
    is_flat = not positions[:, 2].any()
    has_tetrahedral_atom = any(
        atom.GetSymbol() == "C" and atom.GetTotalDegree() == 4 and atom.GetDegree() > 1
        for atom in molecule.GetAtoms()
    )
    is_drawing = "2D" in block.splitlines()[1][20:22] or has_tetrahedral_atom
    if is_flat and is_drawing and molecule.GetNumAtoms() > 1:
        return InputError(
            f"{place} is a 2D drawing: give it 3D coordinates first, as with 'obabel --gen3d'"
        )
    Chem.Kekulize(molecule, clearAromaticFlags=True)
    if any(atom.GetFormalCharge() for atom in molecule.GetAtoms()):
        # Formal charges state the protonation as well as hydrogens do.
        molecule = Chem.AddHs(molecule, addCoords=True)
        positions = molecule.GetConformer().GetPositions()

    counts: Counter[str] = Counter()
    atoms = []
    for theirs, position in zip(molecule.GetAtoms(), positions, strict=True):
        element = elements.symbol(theirs.GetSymbol())
        if not element:
            return InputError(f"{place} has an atom {theirs.GetSymbol()!r}, which is no element")
        counts[element] += 1
        atom = Atom(f"{element.upper()}{counts[element]}", element, position)
        if elements.is_metal(element) and theirs.GetFormalCharge():
            atom.charge = theirs.GetFormalCharge()
        atoms.append(atom)
    orders = {
        (atoms[bond.GetBeginAtomIdx()], atoms[bond.GetEndAtomIdx()]): int(
            bond.GetBondTypeAsDouble()
        )
        for bond in molecule.GetBonds()
    }
    residue = Residue("LIG", atoms=atoms, is_hetero=True, bond_orders=orders)
    return Model([residue], is_small_molecule=True)


def read_sdf(lines: Iterable[tuple[int, str]], name: str) -> Iterator[Model | InputError]:
    """Yield each record of an SDF file, or what is wrong with it, from its numbered lines."""
    block: list[str] = []
    first = 1
    for number, line in [*lines, (0, _END_OF_RECORD)]:
        if line.strip() != _END_OF_RECORD:
            block.append(line)
            continue
        if "".join(block).strip():
            yield _model("".join(block), f"{name}: the molecule from line {first} on")
        block = []
        first = number + 1
