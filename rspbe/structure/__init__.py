"""From the atoms of a structure file to a molecule with hydrogens, charges and radii.

`pipeline.prepare_model` lists the steps. pdb2pqr, RDKit and the wwPDB dictionary load only when a
step needs them.
"""
