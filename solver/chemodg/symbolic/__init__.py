"""Expression trees: their calculus, evaluation, interval bounds, and printing as text or TeX.

This package knows nothing of equations or boundary conditions, which belong to `model`.
"""
