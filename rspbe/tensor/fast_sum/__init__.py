"""The fast sum of a kernel over particles: a far band on a spline grid, and a near band."""
