"""Solvation, binding, scans and frames. `rspbe` itself exports the public names."""
