"""The stepper: one step of Rodas4P2 for M y′ = F(t, y), with its dense output.

The method is Steinebach's (Progress in Differential-Algebraic Equations II, 2020).
"""

import os
from typing import NamedTuple, Protocol

import numpy as np

from chemodg.arrays import Array

if os.environ.get("RODAS", "5") == "4":
    ORDER = 4
    GAMMA = 0.25
    _A = [
        [],
        [3.0],
        [0.906377755268814, -0.189707390391685],
        [3.758617027739064, 1.161741776019525, -0.849258085312803],
        [7.089566927282776, 4.573591406461604, -8.423496976860259, -0.959280113459775],
        [7.089566927282776, 4.573591406461604, -8.423496976860259, -0.959280113459775, 1.0],
    ]
    _C = [
        [],
        [-12.0],
        [-6.354581592719008, 0.338972550544623],
        [-8.575016317114033, -7.606483992117508, 12.22499765012482],
        [-5.888975457523102, -8.157396617841821, 24.805546872612922, 12.790401512796979],
        [-4.408651676063871, -6.692003137674639, 24.625568527593117, 16.627521966636085, -5.714285714285718],
    ]
    _TIMES = [0, 0.75, 0.321448134013046, 0.519745732277726, 1, 1]
    _D = [0.25, -0.5, -0.189532918363016, 0.085612108792769, 0, 0]
    _DENSE = np.array([
        [-5.323528268423303, -10.042123754867493, 17.175254928256965, -5.079931171878093, -0.016185991706112, 0],
        [6.984505741529879, 6.914061169603662, -0.849178943070653, 18.104410789349338, -3.516963011559032, 0],
    ])
else:
    ORDER = 5
    GAMMA = 0.21193756319429014
    _A = [[], [3.0], [2.849394379747939, 0.45842242204463923],
        [-6.954028509809101, 2.489845061869568, -10.358996098473584],
        [2.8029986275628964, 0.5072464736228206, -0.3988312541770524, -0.04721187230404641],
        [-7.502846399306121, 2.561846144803919, -11.627539656261098, -0.18268767659942256, 0.030198172008377946]]
    _A += [_A[-1] + [1.0], _A[-1] + [1.0, 1.0]]
    _C = [[], [-14.155112264123755], [-17.97296035885952, -2.859693295451294],
        [147.12150275711716, -1.41221402718213, 71.68940251302358],
        [165.43517024871676, -0.4592823456491126, 42.90938336958603, -5.961986721573306],
        [24.854864614690072, -3.0009227002832186, 47.4931110020768, 5.5814197821558125, -0.6610691825249471],
        [30.91273214028599, -3.1208243349937974, 77.79954646070892, 34.28646028294783, -19.097331116725623, -28.087943162872662],
        [37.80277123390563, -3.2571969029072276, 112.26918849496327, 66.9347231244047, -40.06618937091002, -54.66780262877968, -9.48861652309627]]
    _TIMES = [0, 0.6358126895828704, 0.4095798393397535, 0.9769306725060716, 0.4288403609558664, 1, 1, 1]
    _D = [0.21193756319429014, -0.42387512638858027, -0.3384627126235924, 1.8046452872882734, 2.325825639765069, 0, 0, 0]
    _DENSE = np.array([
        [25.948786856663858, -2.5579724845846235, 10.433815404888879, -2.3679251022685204, 0.524948541321073, 1.1241088310450404, 0.4272876194431874, -0.17202221070155493],
        [-9.91568850695171, -0.9689944594115154, 3.0438037242978453, -24.495224566215796, 20.176138334709044, 15.98066361424651, -6.789040303419874, -6.710236069923372],
        [11.419903575922262, 2.8879645146136994, 72.92137995996029, 80.12511834622643, -52.072871366152654, -59.78993625266729, -0.15582684282751913, 4.883087185713722]])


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
        q = np.tensordot(fraction ** np.arange(len(self.bulge)), self.bulge, 1)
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
    for i, (a, c) in enumerate(zip(_A, _C, strict=True)):
        state = y + a @ stages[:i]
        load = problem.rhs(time + _TIMES[i] * span, state) + _D[i] * step * time_derivative
        if i:
            load += problem.mass(c @ stages[:i]) / step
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
