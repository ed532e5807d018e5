"""The stepper: one step of Rodas5P (Steinebach, BIT 63, 2023) for M y′ = F(t, y).

It is a Rosenbrock method of order 5, with an embedded method and a dense output of order 4. A step
solves for eight stages kᵢ with one matrix, and needs no Newton iteration:

    (M/(γΔt) − J) kᵢ = F(t + αᵢΔt, y + Σⱼ aᵢⱼ kⱼ) + M Σⱼ cᵢⱼ kⱼ/Δt + γᵢ Δt ∂F/∂t.

Both methods are L-stable and stiffly accurate, so M may be singular. The last stage starts from the
embedded result, and corrects it for the nonlinear residual at the step's end. That correction is
the error estimate, in elliptic and stiff components too. The method keeps at least order 4 on
linear parabolic problems, but it needs the exact Jacobian J.
"""

from typing import NamedTuple, Protocol

import numpy as np

from chemodg.arrays import Array

ORDER = 5
GAMMA = 0.21193756319429014
_A = [
    [],
    [3.0],
    [2.849394379747939, 0.45842242204463923],
    [-6.954028509809101, 2.489845061869568, -10.358996098473584],
    [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
    [
        -7.502846399306121,
        2.561846144803919,
        -11.627539656261098,
        -0.18268767659942256,
        0.030198172008377946,
    ],
]
_A += [[*_A[-1], 1.0], [*_A[-1], 1.0, 1.0]]
_C = [
    [],
    [-14.155112264123755],
    [-17.97296035885952, -2.859693295451294],
    [147.12150275711716, -1.41221402718213, 71.68940251302358],
    [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
    [
        24.854864614690072,
        -3.0009227002832186,
        47.4931110020768,
        5.5814197821558125,
        -0.6610691825249471,
    ],
    [
        30.91273214028599,
        -3.1208243349937974,
        77.79954646070892,
        34.28646028294783,
        -19.097331116725623,
        -28.087943162872662,
    ],
    [
        37.80277123390563,
        -3.2571969029072276,
        112.26918849496327,
        66.9347231244047,
        -40.06618937091002,
        -54.66780262877968,
        -9.48861652309627,
    ],
]
_OF_STAGES = [np.array(rows) for rows in zip(_A, _C, strict=True)]  # aᵢⱼ and cᵢⱼ, for each i
_ALPHAS = [
    0,
    0.6358126895828704,
    0.4095798393397535,
    0.9769306725060716,
    0.4288403609558664,
    1,
    1,
    1,
]
_GAMMAS = [
    0.21193756319429014,
    -0.42387512638858027,
    -0.3384627126235924,
    1.8046452872882734,
    2.325825639765069,
    0,
    0,
    0,
]
# The coefficients of the dense output's polynomial q, as combinations of the stages.
_DENSE = np.array(
    [
        [
            25.948786856663858,
            -2.5579724845846235,
            10.433815404888879,
            -2.3679251022685204,
            0.524948541321073,
            1.1241088310450404,
            0.4272876194431874,
            -0.17202221070155493,
        ],
        [
            -9.91568850695171,
            -0.9689944594115154,
            3.0438037242978453,
            -24.495224566215796,
            20.176138334709044,
            15.98066361424651,
            -6.789040303419874,
            -6.710236069923372,
        ],
        [
            11.419903575922262,
            2.8879645146136994,
            72.92137995996029,
            80.12511834622643,
            -52.072871366152654,
            -59.78993625266729,
            -0.15582684282751913,
            4.883087185713722,
        ],
    ]
)


class DifferentialAlgebraicSystem(Protocol):
    """What a step needs of M y′ = F(t, y). `discrete.problem.SemiDiscreteProblem` provides it."""

    def rhs(self, time: float, y: Array) -> Array:
        """Return the right-hand side F(t, y) of M y′ = F(t, y)."""

    def time_derivative(self, time: float, y: Array, scale: float) -> Array | float:
        """Return ∂F/∂t of the right-hand side F. The time `scale` sizes a finite difference."""

    def mass(self, y: Array) -> Array:
        """Return M y, the product of the mass matrix and a state."""

    def linearise(self, time: float, y: Array, shift: float) -> None:
        """Prepare solves with shift·M − J, for the mass matrix M and the Jacobian J at y."""

    def solve(self, load: Array) -> Array:
        """Return x with (shift·M − J) x = load, for the matrix of the last `linearise`.

        M is the mass matrix, and J the Jacobian.
        """


class Step(NamedTuple):
    """One time step: the states at its ends, its dense output, and its local error estimate."""

    start: Array
    end: Array
    bulge: Array  # the coefficients of q, where the dense output is the chord plus θ(1 − θ) q(θ)
    error: Array

    def at(self, fraction: float) -> Array:
        """Return the dense output: the state after this fraction θ of the step."""
        q = self.bulge[0] + fraction * (self.bulge[1] + fraction * self.bulge[2])
        return self.end - (1 - fraction) * (self.end - self.start - fraction * q)


def rosenbrock_step(
    problem: DifferentialAlgebraicSystem, time: float, y: Array, step: float, margin: float = 0
) -> Step:
    """Take one step of M y′ = F(t, y) from the state y at `time`.

    F is evaluated `margin` inside the step's ends, at which it may be discontinuous. That margin is
    cut to a quarter of the step.
    """
    margin = min(margin, step / 4)
    time, span = time + margin, step - 2 * margin
    problem.linearise(time, y, 1 / (GAMMA * step))
    time_derivative, stages = problem.time_derivative(time, y, step), np.zeros((len(_A), len(y)))
    for i, coefficients in enumerate(_OF_STAGES):
        increment, history = coefficients @ stages[:i]
        state = y + increment
        load = problem.rhs(time + _ALPHAS[i] * span, state) + _GAMMAS[i] * step * time_derivative
        if i:
            load += problem.mass(history / step)
        stages[i] = problem.solve(load)
    return Step(y, state + stages[-1], _DENSE @ stages, stages[-1])


def dense_output_error(
    problem: DifferentialAlgebraicSystem, time: float, step: float, taken: Step
) -> Array:
    """Estimate the error of the dense output in the middle of the step just `taken` from `time`.

    The estimate is the residual F − M y′ there, solved with the step's matrix. In stiff and
    algebraic components, that is a Newton correction. Such a component can be right at the end of a
    step of any length, and wrong within it.
    """
    powers = np.arange(len(taken.bulge))
    derivative = (taken.end - taken.start + powers * 0.5 ** (powers + 1) @ taken.bulge) / step
    return problem.solve(problem.rhs(time + step / 2, taken.at(0.5)) - problem.mass(derivative))
