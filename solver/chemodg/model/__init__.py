"""A model as data. This package loads neither DOLFINx, MPI nor Numba."""
