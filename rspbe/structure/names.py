"""What the wwPDB, AMBER, CHARMM and GROMACS call residues and atoms."""

import re

from rspbe.molecule import WATER_NAMES

AMINO_ACIDS = frozenset(
    "ALA ARG ASN ASP CYS GLN GLU GLY HIS ILE LEU LYS MET PHE PRO SER THR TRP TYR VAL".split()
)
NUCLEOTIDES = frozenset("A C G U DA DC DG DT".split())

STATE_NAMES: dict[str, tuple[str, str]] = {
    name: (amino_acid, state)
    for amino_acid, state, names in [
        ("ASP", "ASH", "ASH ASPP ASPH"),
        ("GLU", "GLH", "GLH GLUP GLUH"),
        ("HIS", "HID", "HID HSD HISD HISA HIS1"),
        ("HIS", "HIE", "HIE HSE HISE HISB"),
        ("HIS", "HIP", "HIP HSP HISP HISH"),
        ("LYS", "LYN", "LYN LSN LYSN"),
        ("LYS", "LYS", "LYP LYSH"),
        ("CYS", "CYS", "CYN CYSH"),
        ("CYS", "CYM", "CYM CYSM"),
        ("CYS", "CYX", "CYX CYS2 CYSS"),
        ("TYR", "TYM", "TYM"),
        ("ARG", "AR0", "AR0 ARN ARGN"),
    ]
    for name in names.split()
}
"""Names that state a protonation: the amino acid, and AMBER's name of that state."""

_BASES = {"ADE": "A", "CYT": "C", "GUA": "G", "URA": "U", "THY": "T"}
_NUCLEOTIDE = re.compile(r"[DR]?([ACGUT])[35N]?")

ION_ELEMENTS = {
    "SOD": "Na", "POT": "K", "CLA": "Cl", "CAL": "Ca", "CES": "Cs", "LIT": "Li", "RUB": "Rb",
    "BAR": "Ba", "IOD": "I", "3CO": "Co", "3NI": "Ni",
}  # fmt: skip
"""Ions whose names do not start with their element's symbol."""

ADDITIVES = frozenset(
    """
    SO4 SUL PO4 PI 2HP NO3 CO3 BCT SCN AZI NH4 CAC BO3
    GOL EDO EGL PGO PGR PDO BU1 BU2 BU3 MPD MRD HEZ IPA EOH MOH TBU DIO DMS DMF ACN CCN TFA URE GAI
    PEG PGE PG0 PG4 PG5 PG6 1PE 2PE P6G P33 PE3 PE4 PE5 PE8 12P 15P 7PE XPE P4C ETX MXE
    ACT ACY FMT CIT FLC TLA TAR MLI MLA MLT SIN OXL
    TRS EPE MES MPO BTB B3P BCN CXS NHE PIN TAM IMD BME DTT DTU DTV
    UNX DUM
    """.split()
)
"""Buffers, precipitants and cryoprotectants, which are in the crystal but not in the cell."""

PLACEHOLDER_NAMES = frozenset("LIG UNL UNK MOL DRG INH".split())
"""Programs give these to any ligand, whatever the dictionary has under them."""


def is_water(residue_name: str) -> bool:
    return residue_name in WATER_NAMES


def amino_acid(residue_name: str) -> tuple[str, str | None] | None:
    """The amino acid that a name stands for, and the protonation state if the name gives one."""
    name = residue_name
    if len(name) == 4 and name not in STATE_NAMES and name[0] in "NC":
        name = name[1:]  # AMBER's terminal residues, as in NALA
    if name in AMINO_ACIDS:
        return name, None
    return STATE_NAMES.get(name)


def nucleobase(residue_name: str) -> str | None:
    """The letter of the base that a name such as DA5, RG or THY stands for."""
    match = _NUCLEOTIDE.fullmatch(residue_name)
    return match[1] if match else _BASES.get(residue_name)


def is_common(residue_name: str) -> bool:
    """Whether the name is that of an amino acid, a nucleotide or water."""
    return bool(amino_acid(residue_name) or nucleobase(residue_name) or is_water(residue_name))
