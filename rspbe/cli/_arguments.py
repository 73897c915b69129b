"""The command line's grammar. It imports nothing heavy, so that --help is instant."""

import argparse
import sys
from collections.abc import Sequence
from typing import NoReturn

from rspbe._version import __version__
from rspbe.errors import InputError
from rspbe.model import Model
from rspbe.structure.options import FORCE_FIELDS, HETERO_CHOICES, RADIUS_SETS
from rspbe.units import ENERGY_UNITS

type _Options = argparse._ActionsContainer  # a parser, or a group of its options

_FILES = "PQR, PDB, mmCIF, MOL2 or SDF, gzipped or not; - is PQR on standard input"


class _Parser(argparse.ArgumentParser):
    def error(self, message: str) -> NoReturn:
        raise InputError(f"{message} (see '{self.prog} --help')")


def _salts(text: str) -> list[float]:
    try:
        return [float(word) for word in text.split(",")]
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected mol/L or a list such as 0,0.1, not {text!r}"
        ) from None


def _ion(text: str) -> tuple[float, float]:
    try:
        charge, molar = map(float, text.split(":"))
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected CHARGE:MOLAR such as 2:0.01, not {text!r}"
        ) from None
    return charge, molar


def _ranks(text: str) -> int:
    if not text.isdecimal() or not 0 < int(text) <= 100_000:
        raise argparse.ArgumentTypeError(f"expected a positive number of ranks, not {text!r}")
    return int(text)


def _add_physics(parser: _Parser, *only: str) -> None:
    group = parser.add_argument_group("model")
    default = Model()
    numbers = {
        "eps-in": ("EPS", "dielectric constant of the molecule (APBS: pdie)"),
        "eps-out": ("EPS", "dielectric constant of the solvent (APBS: sdie)"),
        "eps-ref": ("EPS", "dielectric constant that the molecule comes from; 1 is vacuum"),
        "ion-radius": ("Å", "radius of the salt ions, which sets the Stern layer"),
        "temperature": ("K", "temperature"),
        "probe": ("Å", "radius of a water (APBS: srad); 0 gives the van der Waals surface"),
        "gamma": ("G", "surface tension of the non-polar term, in kJ/(mol Å²)"),
        "pressure": ("P", "non-polar energy per accessible volume, in kJ/(mol Å³)"),
    }
    for name in only or numbers:
        value = getattr(default, name.replace("-", "_"))
        metavar, text = numbers[name]
        shown = "--eps-in" if value is None else f"{value:g}"
        group.add_argument(
            f"--{name}", type=float, metavar=metavar, help=f"{text} (default: {shown})"
        )
    if only:
        return
    ions = group.add_mutually_exclusive_group()
    ions.add_argument(
        "--salt",
        type=_salts,
        metavar="M",
        help="concentration of 1:1 salt in mol/L; a list such as 0,0.05,0.15 "
        f"is a scan (default: {default.salt:g})",
    )
    ions.add_argument(
        "--ion",
        type=_ion,
        action="append",
        metavar="CHARGE:M",
        help="one ion of a neutral mix, in e and mol/L; repeat it, in place of --salt",
    )
    group.add_argument(
        "--cavities",
        choices=["solvent", "fill"],
        help="whether buried cavities hold solvent or are filled (default: solvent)",
    )
    group.add_argument(
        "--nonlinear",
        action="store_true",
        help="solve the nonlinear Poisson-Boltzmann equation (APBS: npbe)",
    )


def _add_accuracy(
    parser: _Parser, *own: str, tol: float = 0.005, of: str = "the solvation energy"
) -> None:
    group = parser.add_argument_group("accuracy")
    group.add_argument(
        "--tol", type=float, default=tol, help=f"wanted relative error of {of} (default: {tol:g})"
    )
    options = {
        "mesh-size": (float, "Å", "one mesh of this surface spacing, with no error estimate"),
        "mesh": (str, "FILE", "your own tagged volume mesh: .msh, .xdmf or .vtu"),
        "surface": (str, "FILE", "your own surface: .vert/.face, .off or .stl"),
    }
    for name in own:
        kind, metavar, text = options[name]
        group.add_argument(f"--{name}", type=kind, metavar=metavar, help=text)


def _add_preparation(parser: _Parser) -> None:
    add = parser.add_argument_group("PDB, mmCIF, MOL2 and SDF input").add_argument
    add("--forcefield", metavar="NAME", help=f"{', '.join(FORCE_FIELDS)} (default: AMBER)")
    add(
        "--ph",
        type=float,
        help="protonate for this pH (default: as the file states, or pH 7's usual states)",
    )
    add("--drop-water", action="store_true", help="leave out water molecules")
    add(
        "--hetero",
        choices=HETERO_CHOICES,
        default="auto",
        help="which ligands and ions to keep; auto leaves out crystallisation additives and "
        "loose ions (default: auto)",
    )
    add(
        "--keep",
        action="append",
        default=[],
        metavar="NAMES",
        help="keep these residues, as in SO4,HOH",
    )
    add("--drop", action="append", default=[], metavar="NAMES", help="leave out these residues")
    add(
        "--charges",
        action="append",
        default=[],
        metavar="FILE",
        help="a MOL2 or PQR file with your own charges for a residue; repeatable",
    )
    add("--assembly", metavar="N", help="build this biological assembly from the file's operators")
    add(
        "--radii",
        choices=RADIUS_SETS,
        help="radii for all atoms (default: the force field's; mbondi2 for MOL2 and SDF)",
    )
    add(
        "--staggered",
        action="store_true",
        help="stagger added hydrogens, so that the file's orientation does not matter",
    )


def _add_output(parser: _Parser, files: str = "", unit: bool = True) -> _Options:
    group = parser.add_argument_group("output")
    if unit:
        group.add_argument(
            "--unit", choices=ENERGY_UNITS, default="kJ/mol", help="of energies (default: kJ/mol)"
        )
    group.add_argument("--json", action="store_true", help="print one JSON object for each result")
    if files:
        group.add_argument(
            "-o", "--output", action="append", default=[], metavar="FILE", help=files
        )
    return group


def _add_running(parser: _Parser) -> _Options:
    group = parser.add_argument_group("running")
    group.add_argument(
        "-n",
        type=_ranks,
        dest="ranks",
        metavar="N",
        help="number of parallel processes (MPI ranks; default: 1)",
    )
    group.add_argument("--petsc-options", metavar="TEXT", help="such as '-ksp_monitor -log_view'")
    return group


def _solve_command(solve: _Parser) -> None:
    solve.add_argument(
        "files", nargs="+", metavar="FILE", help=f"{_FILES}. Each model of each file is a frame"
    )
    _add_physics(solve)
    _add_accuracy(solve, "mesh-size", "mesh", "surface")
    _add_preparation(solve)
    output = _add_output(
        solve,
        "repeatable; the extension picks the format. Maps: .dx, .dx.gz, .cube, .mrc. "
        "Map and script for PyMOL or ChimeraX: .pml, .cxc. ParaView: .xdmf, .vtu, .surface.vtu. "
        "Energies: .csv, .residues.csv. Pictures: .png, .html. Atoms: .pqr",
    )
    add = output.add_argument
    add(
        "--map-potential",
        choices=["total", "reaction", "long-range"],
        default="total",
        help="the potential in maps and at --points, in kT/e (default: total)",
    )
    add("--map-spacing", type=float, metavar="Å", help="grid spacing of maps (default: 0.5)")
    add(
        "--map-box",
        type=float,
        nargs=6,
        metavar=("X0", "Y0", "Z0", "X1", "Y1", "Z1"),
        help="the corners of maps in Å (default: 10 Å around the molecule)",
    )
    add(
        "--points",
        metavar="FILE",
        help="rows of x y z in Å: report the potential and field there, also to -o NAME.points.csv",
    )
    add = _add_running(solve).add_argument
    add(
        "--tensor",
        choices=["two-band", "single"],
        default="two-band",
        help="single is the paper's one Tucker tensor: the same energy, much more slowly "
        "(default: two-band)",
    )
    add(
        "--resume",
        metavar="JOURNAL",
        help="record finished frames here, and skip those that it has",
    )
    add("--share-frames", action="store_true", help="solve each frame on all ranks, to save memory")


def _parser() -> _Parser:
    parser = _Parser(
        prog="rspbe",
        description="Poisson-Boltzmann electrostatics of proteins, to a requested accuracy.",
        epilog="Example: rspbe solve protein.pqr. Exit status: 0 done, 1 the computation failed, "
        "2 bad input.",
    )
    parser.add_argument("--version", action="version", version=f"rspbe {__version__}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, summary: str, example: str) -> _Parser:
        return commands.add_parser(
            name,
            help=summary,
            description=f"{summary[0].upper()}{summary[1:]}.",
            usage=f"rspbe {name} {example.partition(':')[0]} [options]",
            epilog=f"Example: rspbe {name}{example.partition(':')[2]}",
            allow_abbrev=False,  # a later option must not make a script's abbreviation ambiguous
        )

    example = "FILE...: protein.pqr --salt 0.1 --unit kcal/mol -o potential.dx"
    _solve_command(
        command("solve", "the solvation energy and the electrostatic potential", example)
    )

    bind = command("bind", "the binding energy of rigid parts", "PART...: complex.pqr --chains A,B")
    bind.add_argument(
        "files", nargs="+", metavar="PART", help=f"in their bound positions: {_FILES}"
    )
    bind.add_argument(
        "--chains",
        metavar="A,B",
        help="split one file into parts by chain, segment or ligand name; H+L joins two",
    )
    _add_physics(bind)
    _add_accuracy(bind, "mesh-size", of="the binding energy, or of the desolvation behind it")
    _add_preparation(bind)
    _add_output(bind)
    _add_running(bind)

    coulomb = command(
        "coulomb",
        "the Coulomb energy and forces of the charges, with no solvent",
        "FILE: protein.pqr -o forces.csv",
    )
    coulomb.add_argument("file", metavar="FILE", help=_FILES)
    _add_physics(coulomb, "eps-in", "temperature")
    _add_accuracy(coulomb, tol=1e-6, of="the energy and the forces")
    _add_preparation(coulomb)
    _add_output(coulomb, "repeatable: .csv for the force on each atom, .pqr for the atoms")
    _add_running(coulomb)

    mesh = command(
        "mesh", "the finite-element mesh alone", "FILE -o OUT.msh: protein.pqr -o protein.msh"
    )
    mesh.add_argument("file", metavar="FILE", help=_FILES)
    _add_physics(mesh)
    _add_accuracy(mesh, "mesh-size", "surface")
    _add_preparation(mesh)
    _add_output(mesh, "repeatable: .msh, .xdmf or .vtu", unit=False)
    _add_running(mesh)

    info = command(
        "info",
        "atoms, charge, box, warnings, and a solve's time and memory",
        "FILE: protein.pdb -o protein.pqr",
    )
    info.add_argument("file", metavar="FILE", help=_FILES)
    _add_physics(info)
    _add_accuracy(info, "mesh-size")
    _add_preparation(info)
    _add_output(info, ".pqr saves the atoms", unit=False)
    info.add_argument(
        "-n", type=_ranks, dest="planned_ranks", default=1, metavar="N", help="estimate for N ranks"
    )

    prepare = command(
        "prepare", "charges and radii for a structure", "FILE: protein.pdb -o protein.pqr"
    )
    prepare.add_argument("file", metavar="FILE", help="PDB, mmCIF, MOL2 or SDF, gzipped or not")
    _add_preparation(prepare)
    _add_output(prepare, "the .pqr file to write", unit=False)

    apbs = command("apbs", "the energies and maps of an APBS input deck", "DECK: apbs.in")
    apbs.add_argument("deck", metavar="DECK", help="an APBS input file")
    _add_accuracy(apbs, "mesh-size")
    _add_output(apbs, unit=False)
    _add_running(apbs)
    return parser


def parse(argv: Sequence[str]) -> argparse.Namespace:
    parser = _parser()
    words = list[str]()
    if not argv:
        parser.print_help(sys.stderr)
        raise SystemExit(2)
    for word in argv:  # argparse would take these values, such as -1:0.1, for options
        if words and words[-1] in ("--ion", "--salt", "--petsc-options") and word[:2] != "--":
            words[-1] += f"={word}"
        else:
            words.append(word)
    return parser.parse_args(words)
