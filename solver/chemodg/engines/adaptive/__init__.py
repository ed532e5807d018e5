"""The adaptive engine: cubic elements and Rosenbrock steps, on a mesh that follows the solution.

Start at `engine`. The tuned constants of its error control are in `tuning`.
"""

from chemodg.loading import load_dolfinx

load_dolfinx(with_forms=True)
