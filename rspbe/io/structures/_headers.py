"""The assemblies that the header of a PDB or mmCIF file describes."""

import gemmi
import numpy as np

from rspbe.structure.residue import Operator


def _operator(transform: gemmi.Transform) -> Operator:
    return Operator(np.array(transform.mat.tolist()), np.array(transform.vec.tolist()))


def assemblies(structure: gemmi.Structure) -> dict[str, list[Operator]]:
    """The operators of each assembly by its name.

    Where the file leaves out copies that follow from non-crystallographic symmetry, and gives no
    assembly with copies, those make up assembly 1.
    """
    found = {
        assembly.name: [
            _operator(operator.transform)._replace(
                chains=frozenset(generator.chains), pieces=frozenset(generator.subchains)
            )
            for generator in assembly.generators
            for operator in generator.operators
        ]
        for assembly in structure.assemblies
    }
    left_out = [_operator(symmetry.tr) for symmetry in structure.ncs if not symmetry.given]
    left_out = [each for each in left_out if not np.allclose(each.rotation, np.eye(3), atol=1e-4)]
    if left_out and all(len(operators) <= 1 for operators in found.values()):
        found["1"] = [Operator(np.eye(3), np.zeros(3)), *left_out]
    return {name: operators for name, operators in found.items() if operators}
