"""What every part needs to run: MPI, memory, compilation, progress, safe files, validation."""
