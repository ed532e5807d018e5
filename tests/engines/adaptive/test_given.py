"""Coefficients, sources and data are resolved or reported, however they are written."""

import numpy as np
import pytest

import chemodg
from chemodg.engines.adaptive import given, given_errors, search
from chemodg.engines.adaptive.breakpoints import Breakpoints
from chemodg.engines.adaptive.engine import AdaptiveEngine
from chemodg.engines.adaptive.initial_mesh import initial_projection
from chemodg.engines.adaptive.resolution import Resolver
from chemodg.fem.bisection import Forest
from chemodg.mesh.base import base_mesh
from chemodg.parallel import MPI
from chemodg.study.load import load_case
from chemodg.study.system import system_of
from chemodg.symbolic.expressions import Name, call
from chemodg.symbolic.intervals import Interval, bounds, tight_bounds
from chemodg.symbolic.printing import Printer
from helpers import HEAT, RADIAL_BALL, last, near, typed

ROOT_PI, FADING = np.pi**0.5, 1 - np.exp(-1)  # the integrals of exp(−x²), and of exp(−t) up to 1
MEMBRANE = "u_t = div(where(abs(x - 0.37) < 5e-5, 1e-4, 1)*grad(u))"
THROUGH = {"u": [{"flux": 1, "where": "x == 0"}, {"value": 0, "where": "x == 1"}]}
WAVY_STEP = "where(y > 0.499 - 0.01*sin((x - 0.5)*pi), 1, 0.5)"


def heated(source, domain="interval", initial=1, **sections):
    return typed(f"{HEAT} + {source}", initial, 1, domain, **sections)


def loaded(data):
    """Return a case, its expanded system and its base mesh."""
    case = load_case(data)
    base = base_mesh(case.domain)
    return case, system_of(case).expanded(base.symmetry.dimension), base


def first_mesh(data):
    return initial_projection(*loaded(data))


def resolver_of(data):
    """Return the resolver of a case's functions of time, and the case's first space."""
    initial = first_mesh(data)
    return Resolver(initial.functions_of_time, load_case(data), initial.space.forest), initial.space


def steps_of(data):
    """Return the resolver of a case after the longest steps that it allows, and their number."""
    (resolver, space), now, step, count = resolver_of(data), 0.0, 1.0, 0
    while now < 1 and count < 1000:
        step = resolver.shortened(space.forest, now, 64 * step)
        now, count = now + step, count + 1
    return resolver, count


@pytest.mark.parametrize(
    ("source", "functions"),
    [
        ("u*(1 - u)", set()),
        ("exp(-t)*u*sin(x)/(2 + x)", {"exp(−t)", "sin(x) (1/(2 + x))"}),
        ("sin(t)*cos(x) + exp(t)*tanh(x)", {"sin(t)", "cos(x)", "exp(t)", "tanh(x)"}),
        ("u*sin(x - t)", {"sin(x − t)"}),
        ("exp(-u - x^2)", {"exp(-3 − x^2)", "−x^2"}),
        ("tanh(x) + u - tanh(2*x)", {"tanh(x) − tanh(2 x)", "tanh(x)", "tanh(2 x)"}),
    ],
)
def test_a_formula_is_separated_by_what_it_depends_on(source, functions):
    found = given.equation_functions(*loaded(heated(source, initial=3)))
    assert {Printer().text(function.expression) for function in found} == functions


@pytest.mark.parametrize(("diffusivity", "count"), [("1 + x", 2), ("x", 1)])
def test_the_reciprocal_of_a_diffusivity_counts_unless_that_is_degenerate(diffusivity, count):
    data = typed(f"u_t = div(({diffusivity})*grad(u))")
    assert len(given.equation_functions(*loaded(data))) == count


def test_the_mean_value_form_narrows_the_bounds_of_a_polynomial():
    x, boxes = Name("x"), {"x": Interval(0.99, 1.01)}
    square = call("abs", x**2 - x * 2 + 1)
    assert 1e-4 <= tight_bounds(square, boxes).high < 3e-4 < 0.04 < bounds(square, boxes).high


@pytest.mark.parametrize(
    ("source", "is_found"),
    [
        ("exp(-((x - 0.37)^2 + (y - 0.41)^2)/1e-18)", True),
        ("exp(-(x^2 - 0.74*x + 0.1369 + y^2)/1e-10)", True),
        ("(abs(x + 0.3*y - 0.77) < 1e-9)", True),
        ("exp(-((x - 0.37)^2 + (t - 0.41)^2)/1e-16)", True),
        ("1e-3*sin(r)/r", False),
        ("(x < 0)", False),
    ],
)
def test_the_search_finds_a_point_of_a_feature_and_nothing_else(source, is_found):
    case, system, base = loaded(heated(source, "rectangle"))
    function = given.equation_functions(case, system, base)[0].expression
    cells = search.Simplices.of(Forest.of(base))
    zeros = np.zeros(len(cells.cells))
    findings = search.search(function, cells, np.c_[zeros, zeros + 1], Interval(zeros, zeros + 0.1))
    assert findings.heights.any() == is_found
    assert is_found or not findings.doubts.any()


@pytest.mark.parametrize(
    ("source", "domain"),
    [
        ("sin(r)/r", "disk"),
        ("where(r < 1, 1, 7)", "disk"),
        ("sin(x - 0.37)/(x - 0.37)", "rectangle"),
        ("sin(x)^2 + cos(x)^2", "rectangle"),
        ("(x > 0) + (x > y)", "rectangle"),
    ],
)
def test_bounds_that_are_too_wide_cost_no_cells_and_raise_no_notice(source, domain):
    initial = first_mesh(heated(source, domain))
    assert initial.space.size == first_mesh(typed(HEAT, 1, 1, domain)).space.size
    assert not initial.unresolved


def test_a_smooth_function_is_cleared_by_its_first_bounds(monkeypatch):
    monkeypatch.delattr(search.Simplices, "halved")
    first_mesh(heated("exp(x/2)", "rectangle"))


def test_a_doubt_is_settled_by_a_wider_search():
    """The two conditions never hold together, which only boxes within a period can show."""
    data = heated("(abs(sin(4000*x)) < 2e-6)*(abs(sin(4001*x + 1)) < 2e-6)")
    assert not first_mesh(data).unresolved


def test_the_error_of_a_thin_source_falls_with_the_accuracy():
    for accuracy in (1e-2, 1e-4, 1e-6):
        data = heated("1e4*(abs(x - 0.37) < 5e-5)", scheme={"accuracy": accuracy})
        space = first_mesh(data).space
        x = space.samples(space.element.quadrature).coordinates[0]
        assert 1e4 * space.weights[abs(x - 0.37) < 5e-5].sum() == pytest.approx(
            1, abs=accuracy / 20
        )


def test_a_constant_field_does_not_keep_the_jump_of_another_from_being_resolved():
    equations = {"u": HEAT, "v": "v_t = laplace(v)"}
    alone = first_mesh(typed(HEAT, WAVY_STEP, 1, "rectangle"))
    both = first_mesh(typed(equations, {"u": WAVY_STEP, "v": 1}, 1, "rectangle"))
    assert both.space.size == alone.space.size < 5000


@pytest.mark.parametrize(
    ("u", "domain", "height"),
    [
        ("x + 0.05*exp(-((x - 0.97)/1e-6)^2)", "interval", 1.02),
        ("sqrt(1 + x + 1e4*exp(-((x - 0.37)^2 + (y - 0.41)^2)/1e-12))", "rectangle", 100),
        ("1 + r + 100*(abs(r - 0.37) < 5e-7)", RADIAL_BALL, 101.37),
    ],
    ids=str,
)
def test_a_spike_in_the_initial_data_is_found_on_any_background(u, domain, height):
    assert first_mesh(typed(HEAT, u, 1, domain)).values.max() == near(height)


def test_steps_land_on_every_breakpoint():
    breakpoints = Breakpoints(loaded(heated("(t % 1e-5 < 3e-6)*u"))[1], 1.0)
    for now, jump in [(0, 3e-6), (3e-6, 1e-5), (0.900005, 0.90001)]:
        assert now + breakpoints.shortened(now, 1) == pytest.approx(jump, abs=1e-12)
        assert breakpoints.includes(now + breakpoints.shortened(now, 1))
    assert not breakpoints.includes(0.900005)


def test_a_pulse_keeps_its_scale_while_it_is_off():
    case, system, base = loaded(heated("exp(-((t - 0.7)/1e-9)^2)"))
    pulse = given.equation_functions(case, system, base)[0].expression
    course = given_errors.survey(pulse, search.Simplices.point(), 1)
    assert 0.5e-9 < course.mean_height < ROOT_PI * 1e-9
    assert course.peak_time == pytest.approx(0.7, abs=1e-9)


def test_steps_neither_skip_a_pulse_nor_follow_its_tails():
    resolver, count = steps_of(heated("exp(-((t - 0.7)/1e-9)^2)"))
    assert 5 < count < 30
    assert not resolver.notices


def test_a_narrow_source_has_cells_only_while_it_is_on():
    resolver, space = resolver_of(heated("exp(-((t - 0.7)/0.01)^2 - ((x - 0.37)/1e-6)^2)"))
    assert resolver.refined(space, 0.5, 0.51) is space
    assert resolver.refined(space, 0.7, 0.71).forest.diameters.min() < 2e-6


def test_a_fast_jump_is_resolved_no_better_at_the_sampled_times_than_between_them():
    resolver, space = resolver_of(heated("(x < 0.2 + 0.6*t)", scheme={"accuracy": 1e-4}))
    assert resolver.refined(space, 0.1, 0.11).forest.diameters.min() > 1e-4
    assert resolver.refined(space, 0.1, 0.1).forest.diameters.min() < 1e-4


@pytest.mark.parametrize(
    ("source", "time", "words"),
    [
        ("1/x", 0, "1/x in the equation for u is not resolved by cells"),
        ("(abs(x - 0.37) < 5e-15)", 0, "neither find nor rule out"),
        ("(abs(t - 0.37) < 5e-15)", 0, "neither find nor rule out"),
        ("exp(-((t - 0.37)/1e-14)^2)", 0.37, "not resolved by steps"),
        ("exp(-((t - 0.37)/1e-12)^2)", 0.37, "not resolved by steps"),
    ],
)
def test_a_limit_that_leaves_a_formula_unresolved_is_reported(source, time, words):
    [notice] = first_mesh(heated(source)).unresolved + steps_of(heated(source))[0].notices
    assert notice[0] == pytest.approx(time)
    assert words in notice[1]


@pytest.mark.parametrize(
    ("equation", "u", "place"),
    [
        (MEMBRANE, "x", "in the equation for u"),
        (HEAT, "abs(x - 0.37) < 5e-5", "in the initial data of u"),
        (f"{HEAT} + (abs(x - 0.37 - t) < 5e-5)", 1, "in the equation for u"),
    ],
)
def test_a_formula_that_needs_too_many_unknowns_is_named(equation, u, place):
    facts = chemodg.solve(typed(equation, u, 1, "rectangle", scheme={"max_unknowns": 3000})).attrs
    assert facts["status"] == "exhausted"
    assert all(words in facts["explanation"] for words in ("0.37", place, "scheme.max_unknowns"))


def test_a_restored_engine_takes_the_same_steps_and_keeps_its_notices():
    case, _, base = loaded(heated("exp(-((x - 0.2 - 0.6*t)/0.005)^2) + 1e-9*u/abs(x - 0.7 - t^9)"))
    one, other = (AdaptiveEngine(case, base, MPI.COMM_SELF) for _ in range(2))
    one.advance(1e-6, 1e-6)
    other.given.resolver.unresolved_from[:] = np.inf
    other.restore({name: vector.values for name, vector in one.state().items()})
    assert other.unresolved == one.unresolved != []
    assert other.step_limit() == one.step_limit()
    for engine in (one, other):
        engine.advance(2e-6, 1e-6)
        engine.close()
    assert np.array_equal(one.values, other.values)


def test_a_membrane_has_its_resistance():
    assert last(typed(MEMBRANE, 0, 50, boundary=THROUGH)) == near(2)


def test_a_thin_source_has_its_mass_and_its_peak():
    case = heated("1e4*(abs(x - 0.37) < 5e-5)", initial=0)
    assert last(case, "mass", "u_max") == near([1, 1.1])


@pytest.mark.parametrize(
    ("source", "domain", "gain"),
    [
        ("where(abs(x - 0.37) < 5e-7, 1e6, 1 + x)", "interval", 2.5),
        ("1e6*exp(-1e-4*u - ((x - 0.37)/1e-6)^2)", "interval", ROOT_PI),
        ("1e7*exp(-((t - 0.37)/1e-7)^2)", "interval", ROOT_PI),
        ("(x < 0.2 + 0.6*t)", "interval", 0.5),
        ("1e18*exp(-t - (r/1e-6)^2)", RADIAL_BALL, ROOT_PI**3 * FADING),
        *(
            pytest.param(*row, marks=pytest.mark.slow)
            for row in [
                ("1e12*exp(-((t - 0.37)/1e-7)^2 - ((x - 0.61)/1e-5)^2)", "interval", np.pi),
                ("200*exp(-((x - 0.2 - 0.6*t)/0.005)^2)", "interval", ROOT_PI),
                ("1e12*exp(-((x - 0.37)^2 + (y - 0.41)^2)/1e-12)", "rectangle", np.pi),
                ("1 + x + 1e6*((x - 0.37)^2 + (y - 0.41)^2 < 1e-6)", "rectangle", 1.5 + np.pi),
                ("100*((x - 0.3 - 0.4*t)^2 + (y - 0.5)^2 < 0.01)", "rectangle", np.pi),
            ]
        ),
    ],
    ids=str,
)
def test_a_source_adds_its_mass(source, domain, gain):
    mass = chemodg.solve(heated(source, domain))["mass"]
    assert mass[-1] - mass[0] == near(gain)


@pytest.mark.slow
def test_a_narrow_source_that_fades():
    source = "1000*exp(-t - ((x - 0.37)^2 + (y - 0.41)^2)/0.005^2)"
    case = typed(f"u_t = 0.01*laplace(u) + {source}", 1, 1, "rectangle")
    assert last(case, "mass") - 1 == near(0.04965)


@pytest.mark.slow
def test_a_flux_that_moves_along_the_boundary():
    flux = {"flux": "10*exp(-((x - 0.2 - 0.6*t)/0.005)^2)", "where": "y == 1"}
    case = typed("u_t = 0.01*laplace(u)", 1, 1, "rectangle", boundary={"u": flux})
    history = chemodg.solve(case)
    assert history["mass"][-1] - 1 == near(0.08862)
    assert np.interp(0.0477, history["time"], history["u_max"]) == near(8.62)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("condition", "mass"),
    [
        ({"flux": "1e6*exp(-t - ((x - 0.37)/1e-6)^2)"}, ROOT_PI * FADING),
        ({"flux": "1e6*(abs(x - 0.37) < 5e-7)"}, 1),
        # The mass is that on a line, whose boundary value is the integral of these.
        ({"value": "1e3*exp(-t/1e3 - ((x - 0.37)/1e-3)^2)"}, ROOT_PI * 0.9312),
    ],
    ids=str,
)
def test_narrow_boundary_data(condition, mass):
    case = typed(HEAT, 0, 1, "rectangle", boundary={"u": condition | {"where": "y == 1"}})
    assert last(case, "mass") == near(mass)


@pytest.mark.slow
def test_a_jump_that_moves_through_dirichlet_data():
    """The mass is that of the heat equation on a line, with the boundary value 0.2 + 0.6 t."""
    condition = {"value": "x < 0.2 + 0.6*t", "where": "y == 1"}
    history = chemodg.solve(typed(HEAT, 0, 1, "rectangle", boundary={"u": condition}))
    rates = (np.pi * (np.arange(100) + 0.5)) ** 2
    lags = 0.2 * np.exp(-rates) + 0.6 * (1 - np.exp(-rates)) / rates
    assert history["mass"][-1] == near(0.8 - (2 * lags / rates).sum())
    assert history["unknowns"].max() < 5000
