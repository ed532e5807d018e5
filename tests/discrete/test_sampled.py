"""Data from outside, and special functions, as coefficients in the weak forms."""

import numpy as np
import pytest
from scipy import special

from chemodg.discrete.elements import lagrange_element
from chemodg.discrete.problem import SemiDiscreteProblem
from chemodg.discrete.sampled import Sampled
from chemodg.fem.bisection import Forest
from chemodg.fem.space import FunctionSpace
from chemodg.mesh.base import base_mesh
from chemodg.study.load import load_case
from chemodg.study.system import system_of
from helpers import AXIAL, RADIAL_DISK, typed


def discretised(data):
    case = load_case(data)
    return SemiDiscreteProblem.on_mesh(system_of(case), base_mesh(case.domain))


def saved(folder, values):
    """Return the section `data` of a case in which `food` has these values on a grid."""
    np.save(path := folder / f"{len(list(folder.iterdir()))}.npy", values)
    return {"food": {"file": str(path)}}


EVERYWHERE = (
    "(F)*u_t = div((F)*grad(u) - u*grad(F)) + k*(F)*u*(mean((F)*u) - u) + exp(-t)*sqrt(F)",
    [{"flux": "(F)*u", "where": "x == 0"}, {"value": "F", "where": "x == 1"}],
)


@pytest.mark.parametrize(
    "shape", ["interval", "rectangle", pytest.param("box", marks=pytest.mark.slow)]
)
def test_multilinear_data_act_as_their_formula_in_every_term(shape, tmp_path):
    dimension = ["interval", "rectangle", "box"].index(shape) + 1
    formula = "*".join(["(2 + x)", "(3 - y)", "(4 + z)"][:dimension])
    values = np.array([2.0, 3])
    for factor in ([3, 2], [4, 5])[: dimension - 1]:
        values = np.multiply.outer(factor, values)

    def results(name, **sections):
        equation, conditions = EVERYWHERE
        boundary = [{k: text.replace("F", name) for k, text in c.items()} for c in conditions]
        case = typed(equation.replace("F", name), 1, 1, shape, {"k": 1}, **sections)
        problem = discretised(case | {"boundary": {"u": boundary}})
        problem = problem.with_space(
            problem.space.adapted(np.arange(len(problem.space.dofmap)) % 2)
        )
        y = problem.layout.state(1 + np.sin(3 * problem.space.points.sum(axis=1)) ** 2)
        problem.set_parameters({"k": 2})
        return np.array([problem.rhs(0.5, y), problem.mass(y), problem.jacobian(0.5, y) @ y])

    expected = results(formula)
    assert results("food", data=saved(tmp_path, values)) == pytest.approx(expected, abs=1e-7)


@pytest.mark.parametrize("domain", [RADIAL_DISK, AXIAL])
def test_a_bessel_function_and_its_gradient_under_a_symmetry(domain):
    """The modified Bessel function of order ½ is √(2/πs) sinh(s)."""
    results = []
    for f in ("besseli(0.5, 1 + r^2 + t)", "sqrt(2/pi/(1 + r^2 + t))*sinh(1 + r^2 + t)"):
        problem = discretised(typed(f"u_t = div(grad(u) - u*grad({f})) + {f}", 1, 1, domain))
        y = problem.layout.state(1)
        results.append([problem.rhs(time, y) for time in (0, 1)])
    assert np.array(results[0]) == pytest.approx(np.array(results[1]), abs=1e-3)


def test_special_functions_of_a_field_are_accurate_in_their_tails():
    problem = discretised(typed("u_t = erfc(u)*(2 + erf(u) + besselj(1, u) + bessely(0, u))"))
    for u in (0.3, 2.49, 2.51, 6, 25):
        expected = special.erfc(u) * (2 + special.erf(u) + special.j1(u) + special.y0(u))
        assert problem.rhs(0, problem.layout.state(u)).sum() / expected == pytest.approx(1, 1e-11)


def test_compiled_forms_do_not_depend_on_the_data(tmp_path):
    cases = [typed("u_t = Δu + food", data=saved(tmp_path, [0.0, a])) for a in (2, 6)]
    one, other = map(discretised, cases)
    assert one.compiled.forms.rhs.signature() == other.compiled.forms.rhs.signature()
    assert [p.rhs(0, p.layout.state(0)).sum() for p in (one, other)] == pytest.approx([1, 3])


def test_rough_data_keep_their_sign_and_their_integral(tmp_path):
    values = np.random.default_rng(0).random((200, 200)) ** 2
    values[:, :87] = 0
    case = load_case(typed("u_t = food", domain="rectangle", data=saved(tmp_path, values)))
    space = FunctionSpace(Forest.of(base_mesh(case.domain)), lagrange_element(2, 3))
    function, cells = Sampled(system_of(case).equations[0].source), np.arange(len(space.dofmap))
    samples = function.polynomials(space, cells, {}) @ space.element.basis
    assert samples.min() >= 0
    exact = np.trapezoid(np.trapezoid(values)) / 199**2
    assert np.sum(samples * space.weights) == pytest.approx(exact, rel=1e-3)
