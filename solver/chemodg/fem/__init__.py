"""Lagrange finite elements on simplices, in NumPy. This package loads no solver."""
