"""The PDE's own answer: high-order elements on a mesh that follows the solution."""
