"""The protonation of ligands and modified residues at a pH, by their functional groups."""

import functools
from collections.abc import Collection, Mapping

import networkx as nx
from rdkit import Chem

from rspbe.structure import _lewis
from rspbe.structure.residue import Atom

DEFAULT_PH = 7.0

_AMINE = "NX3;+0;!$(N[!#6]);!$(N[#6]=,#*);!$(Na);!$(N[CX4][O,N,S]);!$(N[CX4][CX4]~[N+])"
_IMINE = "NX2;+0;!$(N[!#6]);!$(NC=O);!$(NC#N);!$(Na);!$(N=[#6][#7]C=O)"

# A pattern that starts with the atom that loses or gains the proton, and the group's typical pKa.
# The first pattern to match an atom decides, and each sees the charges that earlier ones made.
_ACIDS = [
    ("[CH1;X2]#[O+,N+]", -10.0),  # carbon monoxide, isocyanide
    ("[CH1;D1]#[NX1]", -1.0),  # cyanide, which a structure shows only where it is bound
    ("[OX2H][#7+]", -1.0),  # nitro group, N-oxide
    ("[NX2H]=[N+]", -1.0),  # azide
    ("[OX2H][S,Se]=O", 2.0),  # sulfate, sulfonate, sulfinate
    ("[OX2H,SX2H][P,As;!$(*[O-,S-])]", 1.5),  # phosphate, first proton
    ("[OX2H,SX2H][P;!$(P([O-,S-])[O-,S-]);$(P[OX2H0,N]),$(PC[PX4])]", 6.3),  # its monoester
    ("[OX2H,SX2H][P,As;!$(*([O-,S-])[O-,S-])]", 6.8),  # inorganic phosphate, phosphonate
    ("[OX2H]C(=O)[O-]", 10.3),  # bicarbonate
    ("[OX2H,SX2H][CX3]=O", 4.2),  # carboxylic acid
    ("[nH;$(n1nnnc1),$(n1nncn1)]", 4.9),  # tetrazole
    ("[NH](C=O)S(=O)=O", 4.5),  # acyl sulfonamide
    ("[SeX2H]", 5.2),
    ("[SX2H]a", 6.6),
    ("[SX2H]", 8.7),
    ("[OX2H]NC=O", 9.0),  # hydroxamic acid
    ("[OX2H]c", 10.0),  # phenol
    ("[NX3;!H0]S(=O)=O", 10.1),  # sulfonamide
]
_BASES = [
    (f"[{_IMINE}]=[#6]([#7X3])[#7X3]", 12.5),  # guanidine
    (f"[{_IMINE}]=[#6][#7X3]", 11.0),  # amidine
    (f"[{_AMINE};$(N[CX4]C(F)F),$(N[CX4]C#N)]", 5.5),
    (f"[{_AMINE};$(N[CX4]C(=O)[N,OX2])]", 7.8),  # as at a peptide's N-terminus
    (f"[{_AMINE};$(N1CC[O,N,S]CC1)]", 8.0),  # morpholine, piperazine
    (f"[{_AMINE}]", 10.0),
    ("[nX2;$(n1c[nX3;+0]cc1);!R2;!$(n1c[nX3][R2][R2]1)]", 6.5),  # imidazole
    ("[nX2;$(n1ccccc1)]", 5.2),  # pyridine
]
_METAL_SHIFT = 5.0  # a bound metal lowers an acid's pKa by about this much


@functools.cache
def _rules() -> list[tuple[Chem.Mol, float, int]]:
    """Each pattern, its pKa, and the change in hydrogens from the neutral group."""
    acids = [(Chem.MolFromSmarts(pattern), pka, -1) for pattern, pka in _ACIDS]
    return acids + [(Chem.MolFromSmarts(pattern), pka, +1) for pattern, pka in _BASES]


def ionise(
    graph: nx.Graph, ph: float, at_metal: Collection[Atom], stated: Mapping[Atom, int]
) -> None:
    """Take protons from a neutral Lewis structure's acids, and give them to its bases.

    Parameters
    ----------
    graph
        It is changed in place.
    ph
        Each group takes the state that prevails there.
    at_metal
        Atoms that coordinate a metal, which competes with the proton.
    stated
        The hydrogens that the file has on each atom. They stay.
    """
    atoms = list(graph)
    decided = {atom for atom, is_outside in graph.nodes(data="outside") if is_outside}
    molecule = _lewis.to_rdkit(graph)
    for pattern, pka, change in _rules():
        while sites := [
            atoms[match[0]]
            for match in molecule.GetSubstructMatches(pattern, uniquify=False)
            if atoms[match[0]] not in decided
        ]:
            atom = min(
                sites, key=lambda site: (change * -stated.get(site, 0), site not in at_metal)
            )
            decided.add(atom)
            count = graph.nodes[atom]["hydrogens"]
            if change < 0:
                own_pka = pka - _METAL_SHIFT * (atom in at_metal)
                is_ionised = ph > own_pka and stated.get(atom, 0) < count
            else:
                is_ionised = stated.get(atom, 0) > count or (ph < pka and atom not in at_metal)
            if is_ionised:
                _lewis.set_hydrogens(graph, atom, count + change)
                molecule = _lewis.to_rdkit(graph)
