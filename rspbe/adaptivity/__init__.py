"""Estimate the error of an energy on one mesh, correct for it, and choose the next mesh."""
