"""Complete amino acids, nucleotides and water with pdb2pqr, and optimise their hydrogen bonds.

pdb2pqr gets the residues as objects, with the ends and bonds that we found. So it neither reads a
file nor guesses chains, and the limits of the PDB format do not apply.
"""

import logging
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import numpy as np

from rspbe.errors import InputError
from rspbe.structure import _chains, _geometry, _templates, names
from rspbe.structure._templates import pdb2pqr
from rspbe.structure.residue import Atom, End, Residue, positions_of

type _Theirs = pdb2pqr.residue.Residue
type _TheirAtom = pdb2pqr.structures.Atom

_PATCHED_STATES = ("ASH", "GLH", "HID", "HIE", "HIP", "LYN", "AR0", "CYM", "CYX", "TYM")
_DECIMALS = 3  # as in a PDB file


@contextmanager
def quiet() -> Iterator[None]:
    """Silence the logs of pdb2pqr and PROPKA. What matters in them is in our own report."""
    loggers = [logging.getLogger(name) for name in ("pdb2pqr", "propka")]
    levels = [logger.level for logger in loggers]
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in zip(loggers, levels, strict=True):
            logger.setLevel(level)


def is_plain(residue: Residue) -> bool:
    """Whether pdb2pqr has a template for the residue, with the bonds that it has."""
    if names.is_water(residue.name):
        return True
    if not residue.standard:
        return False
    backbone = _chains.backbone_atoms(residue) or ()
    for link in residue.links:
        if link.atom.name not in backbone and not _chains.is_disulfide(residue, link):
            return False
    if residue.standard in names.AMINO_ACIDS:
        return True
    has_free_phosphate = residue.start is End.FREE and residue.has("P")
    return residue.is_polymer and not has_free_phosphate


def _own_axes(residues: Sequence[Residue]) -> tuple[np.ndarray, np.ndarray]:
    """An origin (3,) and axes as rows (3, 3) that move with the structure."""
    atoms = next((each.heavy_atoms for each in residues if len(each.heavy_atoms) > 2), None)
    if atoms is None:
        return np.zeros(3), np.eye(3)
    first, origin, third = positions_of(atoms[:3])
    along = _geometry.unit(first - origin)
    normal = _geometry.unit(np.cross(along, third - origin))
    return origin, np.array([along, np.cross(normal, along), normal])


def _stagger(centre: _TheirAtom, added: Sequence[_TheirAtom]) -> None:
    """Put atoms that were added to an atom with one other neighbour at the staggered angles."""
    (pivot,) = [atom for atom in centre.bonds if atom not in added]
    beyond = [atom for atom in pivot.bonds if atom is not centre and not atom.is_hydrogen]
    reference = np.array(beyond[0].coords) if beyond else None
    position = np.array(centre.coords)
    directions = _geometry.free_directions(position, np.array([pivot.coords]), 4, reference)
    for atom, direction in zip(added, directions, strict=False):
        atom.x, atom.y, atom.z = position + np.linalg.norm(atom.coords - position) * direction


def _stagger_rotors(residue: _Theirs) -> None:
    """Stagger each methyl or ammonium group whose hydrogens were all added."""
    for centre in residue.atoms:
        added = [atom for atom in centre.bonds if atom.is_hydrogen and atom.added]
        if len(added) == 3:
            _stagger(centre, added)


def _start_staggered(hydroxyl: pdb2pqr.hydrogens.structures.Alcoholic) -> None:
    """Make pdb2pqr's search for a hydroxyl group's best angle start from the staggered one."""

    def staggered(make: Callable[[_TheirAtom, str], None]) -> Callable[[_TheirAtom, str], None]:
        def make_staggered(oxygen: _TheirAtom, name: str) -> None:
            make(oxygen, name)
            _stagger(oxygen, [oxygen.residue.get_atom(name)])

        return make_staggered

    hydroxyl.make_atom_with_one_bond_h = staggered(hydroxyl.make_atom_with_one_bond_h)
    hydroxyl.make_atom_with_one_bond_lp = staggered(hydroxyl.make_atom_with_one_bond_lp)


def _heavy_atom_names(residue: Residue) -> dict[Atom, str]:
    """pdb2pqr's name of each heavy atom. An OXT or an OP3 within a chain gets none."""
    if names.is_water(residue.name):
        return {residue.heavy_atoms[0]: "O"}
    surplus = {"OP3"} if residue.end is End.FREE else {"OP3", "OXT"}
    return {
        atom: "SD" if atom.name == "SE" else atom.name
        for atom in residue.heavy_atoms
        if atom.name not in surplus
    }


def _hydrogen_names(
    residue: Residue, heavy: dict[Atom, str], reference: pdb2pqr.definitions.DefinitionResidue
) -> dict[Atom, str]:
    """Name the file's hydrogens after the atoms that they are bonded to, whatever their names."""
    named = {}
    for parent, hydrogens in _geometry.hydrogens_by_parent(residue).items():
        if heavy.get(parent) not in reference.map:
            continue
        free = [name for name in reference.map[heavy[parent]].bonds if name.startswith("H")]
        wishes = {atom: reference.altnames.get(atom.name, atom.name) for atom in hydrogens}
        for atom in sorted(hydrogens, key=lambda atom: wishes[atom] not in free):
            if free:
                named[atom] = wishes[atom] if wishes[atom] in free else free[0]
                free.remove(named[atom])
    return named


def _end_patches(residue: Residue) -> list[str]:
    if residue.standard in names.NUCLEOTIDES:
        return ["5TERM"] * (residue.start is End.FREE) + ["3TERM"] * (residue.end is End.FREE)
    if residue.standard is None:
        return []
    patches = []
    if residue.start is End.FREE:
        # Proline's charged nitrogen has two hydrogens, like the neutral one of all others.
        has_two = residue.neutral_start or residue.standard == "PRO"
        patches.append("NEUTRAL-NTERM" if has_two else "NTERM")
    if residue.end is End.FREE:
        patches.append("NEUTRAL-CTERM" if residue.neutral_end else "CTERM")
    return patches or ["PEPTIDE"]


class StandardResidues:
    """pdb2pqr's picture of some residues. Each step updates the residues' atoms.

    Parameters
    ----------
    residues
        They must all be plain; see `is_plain`.
    keep_hydrogens
        Whether the file's hydrogens stay where they are.
    staggered
        pdb2pqr takes the angle of a freely turning group from the coordinate axes. This staggers
        such groups, and gives pdb2pqr axes that move with the structure for all the rest.
    """

    def __init__(self, residues: Sequence[Residue], keep_hydrogens: bool, staggered: bool) -> None:
        self._staggered = staggered
        self._origin, self._axes = _own_axes(residues if staggered else [])
        # Patching a peptide changes the definitions, so each run needs its own.
        self._molecule = pdb2pqr.biomolecule.Biomolecule([], pdb2pqr.io.get_definitions())
        self._ours: dict[_TheirAtom, Atom] = {}
        self._theirs = {residue: self._translate(residue, keep_hydrogens) for residue in residues}
        chain = pdb2pqr.structures.Chain("A")
        chain.residues = self._molecule.residues = list(self._theirs.values())
        self._molecule.chains = [chain]
        self._molecule.update_internal_bonds()
        self._connect()
        self._debumper = pdb2pqr.debump.Debump(self._molecule)

    def _their_atom(self, name: str, position: np.ndarray, residue_name: str = "") -> _TheirAtom:
        atom = pdb2pqr.structures.Atom()
        atom.name = name
        atom.res_name = residue_name
        atom.x, atom.y, atom.z = (self._axes @ (position - self._origin)).tolist()
        atom.chain_id = atom.ins_code = ""
        atom.res_seq = atom.serial = 1
        return atom

    def _translate(self, residue: Residue, keep_hydrogens: bool) -> _Theirs:
        name = _templates.pdb2pqr_name(residue.standard or "WAT")
        if residue.state in _PATCHED_STATES:
            name = residue.state
        atom_names = _heavy_atom_names(residue)
        patches = _end_patches(residue)

        def create() -> _Theirs:
            ours = [atom for atom in residue.atoms if atom in atom_names]
            atoms = [self._their_atom(atom_names[atom], atom.position, name) for atom in ours]
            theirs = self._molecule.create_residue(atoms, name)
            self._ours.update(zip(theirs.atoms, ours, strict=True))
            for patch in patches:
                self._molecule.apply_patch(patch, theirs)
            return theirs

        theirs = create()
        if keep_hydrogens and len(atom_names) < len(residue.atoms):
            atom_names |= _hydrogen_names(residue, atom_names, theirs.reference)
            theirs = create()
        is_amino_acid = residue.standard in names.AMINO_ACIDS
        for flag, applies in [
            ("is_n_term" if is_amino_acid else "is5term", residue.start is End.FREE),
            ("is_c_term" if is_amino_acid else "is3term", residue.end is End.FREE),
        ]:
            setattr(theirs, flag, applies and residue.standard is not None)
        if residue.standard in ("HIS", "ASN", "GLN") and residue.metal_contacts:
            theirs.stateboolean = {"FIXEDSTATE": False}  # a flip would turn it from its metal
        return theirs

    def _connect(self) -> None:
        """Tell each amino acid its neighbours, which need not be among pdb2pqr's residues."""
        for residue, theirs in self._theirs.items():
            for link in residue.links:
                partner = None
                if link.residue in self._theirs:
                    partner = self._theirs[link.residue].get_atom(link.partner.name)
                partner = partner or self._their_atom(link.partner.name, link.partner.position)
                if link.atom.name == "N":
                    theirs.peptide_c = partner
                elif link.atom.name == "C":
                    theirs.peptide_n = partner
                elif link.atom.name == "SG":
                    theirs.ss_bonded = True
                    theirs.ss_bonded_partner = partner

    @contextmanager
    def _explained(self) -> Iterator[None]:
        """pdb2pqr's errors hold its own residue labels, so find the residue in the traceback."""
        try:
            yield
        except (ValueError, KeyError, IndexError, AttributeError, TypeError) as error:
            culprit = "the structure"
            trace = error.__traceback__
            labels = {id(theirs): residue.label for residue, theirs in self._theirs.items()}
            while trace is not None:
                culprit = labels.get(id(trace.tb_frame.f_locals.get("residue")), culprit)
                trace = trace.tb_next
            raise InputError(
                f"pdb2pqr cannot complete {culprit}: too many of its atoms are missing or out of "
                "place. Repair it in a modelling program, or remove it from the file"
            ) from error

    def _update_atoms(self) -> None:
        for residue, theirs in self._theirs.items():
            by_name = {atom.name: atom for atom in residue.atoms if atom.element != "H"}
            residue.atoms = []
            for atom in theirs.atoms:
                # A flipped side chain comes back as new atoms under the old names.
                ours = self._ours.get(atom) or by_name.get(atom.name)
                if ours is None:
                    ours = Atom(atom.name, atom.name[0], np.zeros(3))
                    if ours.element != "H":
                        residue.built.append(atom.name)
                self._ours[atom] = ours
                ours.name = atom.name
                ours.position = (atom.coords @ self._axes + self._origin).round(_DECIMALS)
                residue.atoms.append(ours)

    def complete_heavy_atoms(self) -> None:
        """Build missing heavy atoms, and turn side chains until they do not clash."""
        with self._explained():
            self._molecule.repair_heavy()
            self._debumper.debump_biomolecule()
        self._update_atoms()

    def apply_new_states(self) -> None:
        """Patch the states that were set after construction."""
        for residue, theirs in self._theirs.items():
            if residue.state in _PATCHED_STATES and residue.state != theirs.name:
                self._molecule.apply_patch(residue.state, theirs)
            for patch in _end_patches(residue):
                if patch not in theirs.patches:
                    self._molecule.apply_patch(patch, theirs)

    def add_hydrogens(self) -> dict[Residue, str]:
        """Add and optimise hydrogens. Return each residue's name in the force fields, as NALA."""
        with self._explained():
            self._molecule.add_hydrogens()
            for theirs in self._theirs.values() if self._staggered else ():
                _stagger_rotors(theirs)
            self._debumper.debump_biomolecule()
            handler = pdb2pqr.hydrogens.create_handler()
            network = pdb2pqr.hydrogens.HydrogenRoutines(self._debumper, handler)
            network.set_optimizeable_hydrogens()
            network.initialize_full_optimization()
            for group in network.optlist if self._staggered else ():
                if isinstance(group, pdb2pqr.hydrogens.structures.Alcoholic):
                    _start_staggered(group)
            # It is only searched from now on, and as a list that takes a time of order N².
            network.atomlist = set(network.atomlist)
            network.optimize_hydrogens()
            network.cleanup()
            self._molecule.set_states()
        for residue, theirs in self._theirs.items():
            if residue.standard == "PRO" and residue.neutral_start:
                theirs.remove_atom("H2")
            if residue.standard == "HIS":
                residue.state = theirs.ffname[-3:]
        self._update_atoms()
        return {residue: theirs.ffname for residue, theirs in self._theirs.items()}
