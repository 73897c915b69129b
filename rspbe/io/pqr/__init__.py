"""PQR files: atoms with their charges and radii."""
