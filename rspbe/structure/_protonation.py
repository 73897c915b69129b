"""The protonation states of the standard amino acids, from the file and from bound metals."""

from collections.abc import Sequence

from rspbe.structure import _chains, _geometry, elements, names
from rspbe.structure.residue import End, Residue

FROM_FILE = "stated in the file"

SIDE_CHAIN_CHARGES = {"ASP": -1, "GLU": -1, "CYM": -1, "TYM": -1, "LYS": 1, "ARG": 1, "HIP": 1}
"""In e, by AMBER's name of the state. All others are neutral."""

UNUSUAL_STATES = {
    "ASH": "neutral aspartic acid",
    "GLH": "neutral glutamic acid",
    "HIP": "charged histidine",
    "LYN": "neutral lysine",
    "AR0": "neutral arginine",
    "CYM": "thiolate",
    "TYM": "phenolate",
}
_HYDROXYLS = {"SER": "OG", "THR": "OG1"}
_LONGEST_PHENOLATE_BOND = 2.25  # Å: a tyrosine that is further from its metal keeps its proton


def _hydrogen_counts(residue: Residue) -> dict[str, int]:
    attached = _geometry.hydrogens_by_parent(residue)
    return {atom.name: len(hydrogens) for atom, hydrogens in attached.items()}


def lists_all_hydrogens(residues: Sequence[Residue]) -> bool:
    """Whether a missing hydrogen means something in this file.

    Refinement programs often leave out those that can rotate, of serine and threonine too.
    """
    for residue in residues:
        if residue.standard in _HYDROXYLS:
            counts = _hydrogen_counts(residue)
            if any(counts.values()) and counts.get(_HYDROXYLS[residue.standard]) == 0:
                return False
    return True


def _state_by_hydrogens(standard: str, counts: dict[str, int], is_complete: bool) -> str | None:
    """The side chain's state, from the number of hydrogens on each heavy atom."""

    def on(*atoms: str) -> int:
        return sum(counts.get(atom, 0) for atom in atoms)

    if standard == "ASP" and on("OD1", "OD2"):
        return "ASH"
    if standard == "GLU" and on("OE1", "OE2"):
        return "GLH"
    if standard == "HIS":
        return {(1, 0): "HID", (0, 1): "HIE", (1, 1): "HIP"}.get((on("ND1"), on("NE2")))
    if standard == "LYS" and on("NZ") == 2:
        return "LYN"
    if standard == "CYS" and on("SG"):
        return "CYS"
    if not is_complete or on("CB") != 2:
        return None
    if standard == "CYS" and "SG" in counts:
        return "CYM"
    if standard == "TYR" and counts.get("OH") == 0 and on("CE1", "CE2") == 2:
        return "TYM"
    return "AR0" if standard == "ARG" and on("NE", "NH1", "NH2") == 4 else None


def _take_from_file(residue: Residue, is_complete: bool) -> None:
    assert residue.standard is not None
    counts = _hydrogen_counts(residue)
    residue.state = residue.state or _state_by_hydrogens(residue.standard, counts, is_complete)
    if residue.start is End.FREE:
        if residue.standard == "PRO":
            residue.neutral_start = is_complete and counts.get("N") == 1
        else:
            residue.neutral_start = counts.get("N") == 2
    if residue.end is End.FREE:
        residue.neutral_end = counts.get("O", 0) + counts.get("OXT", 0) > 0
    residue.state_reason = FROM_FILE


def _state_at_a_metal(residue: Residue) -> tuple[str, str] | None:
    """The state in which the side chain can coordinate its nearest metal, and that metal."""
    contacts = sorted(residue.metal_contacts.items(), key=lambda pair: _geometry.distance(*pair))
    for atom, metal in contacts:
        if metal.element in elements.ALKALI_METALS:
            continue
        state = {
            ("CYS", "SG"): "CYM",
            ("HIS", "ND1"): "HIE",
            ("HIS", "NE2"): "HID",
            ("TYR", "OH"): "TYM",
            ("LYS", "NZ"): "LYN",
            ("ASP", "OD1"): "ASP",
            ("ASP", "OD2"): "ASP",
            ("GLU", "OE1"): "GLU",
            ("GLU", "OE2"): "GLU",
        }.get((residue.standard or "", atom.name))
        is_loose = state == "TYM" and _geometry.distance(atom, metal) > _LONGEST_PHENOLATE_BOND
        if state and not is_loose:
            return state, metal.element
    return None


def assign_states(residues: Sequence[Residue], titrate: bool, is_complete: bool) -> list[str]:
    """Set the states that the file, disulfide bonds and metals imply. Return any warnings.

    With `titrate`, what the file states is forgotten, so that the pH can decide.
    """
    conflicts = []
    for residue in residues:
        if residue.standard not in names.AMINO_ACIDS:
            continue
        if titrate:
            residue.state = "CYX" if residue.state == "CYX" else None
        else:
            _take_from_file(residue, is_complete)
        if any(_chains.is_disulfide(residue, link) for link in residue.links):
            residue.state = "CYX"
        elif site := _state_at_a_metal(residue):
            state, metal = site
            if residue.state in (None, state, "CYX"):
                residue.state = state
                residue.state_reason = f"coordinates {metal}"
            else:
                conflicts.append(f"{residue.label} at {metal}")
    return conflicts
