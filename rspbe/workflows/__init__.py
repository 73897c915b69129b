"""What users call. `rspbe` itself exports the public names."""
