"""The PDE for radially symmetric data, by a method that shares nothing with the paper's."""
