"""Chemotaxis in py-pde 0.60. Usage: python pypde_ks.py CASE CELLS METHOD

Prints max u at the end. CELLS are those along an axis. METHOD is `euler`, compiled by Numba, at 0.9
of the largest stable step; or else a tolerance for SciPy's BDF, which is given the Jacobian's
pattern and compiles nothing.
"""

import json
import sys
from functools import reduce

import numpy as np
import pde
from scipy import sparse


def drift(laplace, a, v):
    """Return ∇·(a∇v), with a averaged on the faces.

    Unlike `divergence`, this has a compact stencil and conserves mass.
    """
    return (laplace(a * v) + a * laplace(v) - v * laplace(a)) / 2


def minimal(laplace, u, v, diffusion=0.1, chi=5):
    return diffusion * laplace(u) - chi * drift(laplace, u, v), laplace(v) + u - v


def corner(laplace, u, v):
    return minimal(laplace, u, v, 1, 1)


def crime(laplace, u, v):
    of_u = laplace(u) - 2 * drift(laplace, u / v, v) + 1.5 - u * v
    return of_u, 0.02 * laplace(v) - v + 0.3 + u * v


def pattern(laplace, u, v):
    return laplace(u) / 16 - 17 * drift(laplace, u, v) + 7 * u * (1 - u), laplace(v) - 32 * v + u


def bump(x, y):
    return 1000 * np.exp(-100 * ((x - 0.25) ** 2 + (y - 0.25) ** 2)), 0


def ripple(x, y):
    return 1 + 0.01 * np.cos(7 * np.pi * x / 3) * np.cos(np.pi * y), 1 / 32


# Each case has a right-hand side, a box, initial data and an end time.
CASES = {
    "minimal": (minimal, [(0, 1)], lambda x: (1, 1 + 0.1 * np.exp(-10 * x**2)), 3),
    "crime": (crime, [(0, 1)], lambda x: (1.5 / 1.8, 1.8 + 0.1 * np.cos(np.pi * x)), 5),
    "pattern": (pattern, [(0, 3)] * 2, ripple, 20),
    "corner-early": (corner, [(-0.5, 0.5)] * 2, bump, 0.04),
}


def by_euler(rates, state, end):
    import sympy

    formulas = rates(sympy.Function("laplace"), *sympy.symbols("u v"))
    equation = pde.PDE(dict(zip("uv", map(str, formulas), strict=True)))
    longest = 0.9 * state.grid.discretization[0] ** 2 / (2 * state.grid.dim)
    step = end / np.ceil(end / longest)
    return equation.solve(state, end, step, None, backend="numba", adaptive=False)


def by_bdf(rates, state, end, tolerance):
    grid = state.grid
    laplace = grid.make_operator("laplace", "auto_periodic_neumann", backend="scipy")

    class Equation(pde.PDEBase):
        def evolution_rate(self, state, t=0):
            derivative = state.copy()
            derivative.data = rates(laplace, *state.data)
            return derivative

    line = sparse.diags_array([1.0, 1.0, 1.0], offsets=[-1, 0, 1], shape=(grid.shape[0],) * 2)
    pattern = sparse.kron(np.ones((2, 2)), reduce(sparse.kronsum, [line] * grid.dim))
    options = {"method": "BDF", "jac_sparsity": pattern, "rtol": tolerance, "atol": tolerance / 1e3}
    return Equation().solve(state, end, tracker=None, backend="numpy", solver="scipy", **options)


if __name__ == "__main__":
    name, cells, method = sys.argv[1:]
    rates, box, data, end = CASES[name]
    grid = pde.CartesianGrid(box, int(cells))
    values = data(*np.moveaxis(grid.cell_coords, -1, 0))
    start = pde.FieldCollection([pde.ScalarField(grid, field) for field in values])
    if method == "euler":
        last = by_euler(rates, start, end)
    else:
        last = by_bdf(rates, start, end, float(method))
    print(json.dumps({"end": last[0].data.max()}))
