"""Partial charges of a Lewis structure, from RDKit."""

from typing import NamedTuple

import networkx as nx
import numpy as np
from rdkit import Chem, rdBase
from rdkit.Chem import rdForceFieldHelpers, rdPartialCharges

from rspbe.structure import _lewis
from rspbe.structure.residue import Atom

# MMFF94 lacks these elements. The one above each in the periodic table bonds much alike.
_SUBSTITUTES = {"Se": "S", "Te": "S", "As": "P"}


class PartialCharges(NamedTuple):
    """In e."""

    heavy: dict[Atom, float]
    hydrogen: dict[Atom, float]
    """That of each hydrogen on a heavy atom."""
    model: str


def _mmff94(molecule: Chem.Mol) -> list[float]:
    properties = rdForceFieldHelpers.MMFFGetMoleculeProperties(Chem.Mol(molecule))
    if properties is None:
        return [np.nan]
    return [properties.GetMMFFPartialCharge(index) for index in range(molecule.GetNumAtoms())]


def _gasteiger(molecule: Chem.Mol) -> list[float]:
    rdPartialCharges.ComputeGasteigerCharges(molecule)
    return [atom.GetDoubleProp("_GasteigerCharge") for atom in molecule.GetAtoms()]


def _even(molecule: Chem.Mol) -> list[float]:
    share = Chem.GetFormalCharge(molecule) / molecule.GetNumHeavyAtoms()
    return [0.0 if atom.GetAtomicNum() == 1 else share for atom in molecule.GetAtoms()]


def _mmff94_of_neutral_form(molecule: Chem.Mol) -> list[float]:
    """For ions that MMFF94 has no types for, such as a porphyrin's N⁻ or a sulfonium's S⁺.

    They get the charges of a neutral stand-in, and their formal charge on top.
    """
    neutral = Chem.RWMol(molecule)
    formal = np.zeros(molecule.GetNumAtoms())
    parents = []
    for atom in list(neutral.GetAtoms()):
        symbol = atom.GetSymbol()
        charge = atom.GetFormalCharge()
        if (symbol, charge) == ("S", 1):
            atom.SetAtomicNum(Chem.Atom("P").GetAtomicNum())
        elif symbol in ("C", "N") and charge == -1:
            neutral.AddBond(atom.GetIdx(), neutral.AddAtom(Chem.Atom("H")), Chem.BondType.SINGLE)
            parents.append(atom.GetIdx())
        else:
            continue
        atom.SetFormalCharge(0)
        formal[atom.GetIdx()] = charge
    if not formal.any() or Chem.SanitizeMol(neutral, catchErrors=True):
        return [np.nan]
    charges = _mmff94(neutral)
    if len(charges) < neutral.GetNumAtoms():
        return [np.nan]
    np.add.at(formal, parents, charges[len(formal) :])
    return (formal + charges[: len(formal)]).tolist()


_MODELS = [
    ("MMFF94", _mmff94),
    ("MMFF94", _mmff94_of_neutral_form),
    ("Gasteiger", _gasteiger),
    ("evenly spread", _even),
]


def partial_charges(graph: nx.Graph) -> PartialCharges:
    """From the best model that knows every atom and gives the right total."""
    molecule = Chem.AddHs(_lewis.to_rdkit(graph, _SUBSTITUTES))
    total = Chem.GetFormalCharge(molecule)
    with rdBase.BlockLogs():
        attempts = ((model, method(molecule)) for model, method in _MODELS)
        model, charges = next(each for each in attempts if abs(sum(each[1]) - total) < 0.01)
    atoms = list(graph)
    hydrogen = {
        atoms[each.GetNeighbors()[0].GetIdx()]: charges[each.GetIdx()]
        for each in molecule.GetAtoms()
        if each.GetIdx() >= len(atoms)
    }
    return PartialCharges(dict(zip(atoms, charges, strict=False)), hydrogen, model)
