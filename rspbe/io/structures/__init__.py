"""Readers of PDB, mmCIF, MOL2 and SDF files. `rspbe.structure` prepares their models."""
