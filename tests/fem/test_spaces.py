"""Base meshes, their refinement, and what passes from one mesh to the next."""

import numpy as np
import pytest

from chemodg.config.case import Domain
from chemodg.fem import lagrange
from chemodg.fem.bisection import Forest
from chemodg.fem.cells import Cells, gauss_rule
from chemodg.fem.element import Element, Quadrature
from chemodg.fem.piecewise import Piecewise
from chemodg.fem.space import FunctionSpace
from chemodg.mesh import simplices
from chemodg.mesh.base import base_mesh
from helpers import DISK, write

OCC = 'SetFactory("OpenCASCADE");\nMesh.MeshSizeMax = 0.01;\n'
RING = OCC + "Disk(1) = {0,0,0,1}; Disk(2) = {0,0,0,0.3};\n"
RING += "BooleanDifference{ Surface{1}; Delete; }{ Surface{2}; Delete; }\n"


def cubics(forest):
    d = forest.base.dimension
    return FunctionSpace(forest, Element(d, 3, Quadrature(7, *gauss_rule(d, 4))))


def surface(forest):
    """The measure of the facets that have one cell. A hanging vertex would add to it."""
    opposite = simplices.opposite_sides(forest.cells)
    cells, apexes = np.nonzero(opposite == np.arange(opposite.size).reshape(opposite.shape))
    count = forest.cells.shape[1]
    corners = forest.vertices[
        forest.cells[cells[:, None], (apexes[:, None] + range(1, count)) % count]
    ]
    spans = corners[:, 1:] - corners[:, :1]
    return np.sqrt(np.linalg.det(spans @ spans.transpose(0, 2, 1))).sum()


@pytest.mark.parametrize(
    "domain", [{"shape": "disk"}, {"shape": "ball"}, {"shape": "box"}, DISK], ids=str
)
def test_random_meshes_conform_and_pass_on_a_cubic_and_any_mass(domain):
    generator = np.random.default_rng(1)
    space = first = cubics(Forest.of(base_mesh(Domain(**domain))))
    x, y = space.points.T[:2]
    is_straight = space.forest.base.coordinates.shape[2] <= 4
    state = np.array([x**2 * y if is_straight else x, generator.random(space.size)])
    masses = state @ space.integrals
    for _ in range(3):
        wanted = generator.choice([-3, 0, 2], len(space.dofmap), p=[0.85, 0.05, 0.1])
        old, space = space, space.adapted(wanted)
        carried = space.forest.transfer(old.on_cells(state), old.forest, old.element)
        state = space.transfer(state, old)
        x, y = space.points.T[:2]
        assert space.size > first.size
        assert surface(space.forest) == pytest.approx(surface(first.forest), rel=1e-12)
        np.testing.assert_allclose(state[0], x**2 * y if is_straight else x, atol=1e-9)
        np.testing.assert_allclose(state @ space.integrals, masses, atol=1e-13)
        # The transfer itself keeps the mass, and not only the factor that follows it.
        kept = (carried @ space.element.basis * space.weights).sum(axis=(1, 2))
        np.testing.assert_allclose(kept, masses, atol=1e-12 if is_straight else 1e-5)
    assert len(space.forest.adapted(np.full(len(space.dofmap), -99)).leaves) == len(first.dofmap)


@pytest.mark.parametrize(
    ("domain", "volume", "error"),
    [
        ({"shape": "disk"}, np.pi, 1e-6),
        ({"shape": "ball"}, 4 / 3 * np.pi, 2e-4),
        (RING, 0.91 * np.pi, 1e-5),
        (OCC + "Sphere(1) = {0,0,0,1};\n", 4 / 3 * np.pi, 1e-3),
    ],
    ids=["disk", "ball", "ring.geo", "sphere.geo"],
)
def test_a_refined_boundary_stays_curved(tmp_path, domain, volume, error):
    domain = {"file": write(tmp_path / "a.geo", domain)} if isinstance(domain, str) else domain
    forest = Forest.of(base_mesh(Domain(**domain)))
    assert len(forest.leaves) < 2000  # whatever the file's own sizes
    spot = np.array([0.6, 0.8, 0])[: forest.base.dimension]
    for _ in range(10):
        distances = np.linalg.norm(forest.coordinates.mean(axis=2).T - spot, axis=1)
        forest = forest.adapted(forest.base.dimension * (distances < forest.diameters))
    space = cubics(forest)
    assert space.volume == pytest.approx(volume, rel=error)
    near = space.points[np.linalg.norm(space.points - spot, axis=1) < 3e-3]
    assert np.linalg.norm(near, axis=1).max() == pytest.approx(1, abs=error)


@pytest.mark.parametrize("shape", ["rectangle", "box"])
def test_a_maximum_between_the_nodes(shape):
    space = cubics(Forest.of(base_mesh(Domain(shape=shape))))
    place = np.array([0.313, 0.577, 0.441])[: space.element.dimension]
    state = 1 - ((space.points - place) ** 2).sum(axis=1)[None]
    cells = Cells(space.forest.coordinates, space.symmetry)
    [value], _, point = space.extrema(state)
    for maximum, at in (
        (value, point),
        Piecewise(cells, {"u": space.on_cells(state[0])}).peak("u"),
    ):
        assert state.max() < 1 - 1e-4 < 1 - 1e-6 < maximum <= 1 + 1e-12
        np.testing.assert_allclose(at, place, atol=1e-3)


def both_maxima(space, values):
    """The maximum of one field, as a run's history and as its snapshots find it."""
    cells = Cells(space.forest.coordinates, space.symmetry)
    snapshot = Piecewise(cells, {"u": space.on_cells(values)})
    return np.array([space.extrema(values[None])[0][0], snapshot.peak("u")[0]])


@pytest.mark.parametrize("shape", ["rectangle", "box"])
def test_rounding_does_not_move_the_maximum_of_a_ridge(shape):
    space = cubics(Forest.of(base_mesh(Domain(shape=shape))))
    generator = np.random.default_rng(0)
    for phase in generator.uniform(0, 2 * np.pi, 8):
        ridge = 2 + np.sin(9 * space.points[:, 0] + phase)
        copies = ridge * generator.normal(1, 1e-15, (6, space.size))
        assert np.ptp([both_maxima(space, copy) for copy in copies], axis=0).max() < 1e-12


@pytest.mark.parametrize("shape", ["rectangle", "box"])
def test_the_highest_peak_need_not_have_the_greatest_samples(shape, monkeypatch):
    """A peak between the samples is a little higher than a plateau of many cells."""
    monkeypatch.setattr("chemodg.fem.maximum.BATCH", 1)
    forest = Forest.of(base_mesh(Domain(shape=shape)))
    space = cubics(forest.adapted(np.full(len(forest.leaves), forest.base.dimension)))
    place = np.array([0.313, 0.577, 0.441])[: space.element.dimension]
    polynomials = 1 - ((space.cell_points - place) ** 2).sum(axis=2)
    polynomials[space.cell_points[..., 0].mean(axis=1) > 0.5] = 1 - 1e-6
    cells = Cells(space.forest.coordinates, space.symmetry)
    value, point = Piecewise(cells, {"u": polynomials}).peak("u")
    assert value == pytest.approx(1, abs=1e-7)
    np.testing.assert_allclose(point, place, atol=1e-3)


@pytest.mark.parametrize(
    ("value", "expected"), [(np.nan, np.nan), (np.inf, np.inf), (-np.inf, 1), (-1e308, 1)]
)
@pytest.mark.filterwarnings("error")
def test_the_maximum_of_a_function_that_is_not_finite_everywhere(value, expected):
    forest = Forest.of(base_mesh(Domain(shape="rectangle")))

    def function(_, samples):
        x, y, _ = samples.coordinates
        return np.where(x < 0.1, value, 1 - (x - 0.613) ** 2 - (y - 0.277) ** 2)

    maximum, _ = Piecewise(Cells(forest.coordinates, forest.base.symmetry), {}).maximum(function)
    assert maximum == pytest.approx(expected, nan_ok=True)


@pytest.mark.parametrize("shape", ["interval", "rectangle", "box"])
@pytest.mark.parametrize("degree", [1, 2, 3, 6])
def test_nodes_have_the_same_number_exactly_if_they_are_the_same_point(shape, degree):
    generator, forest = np.random.default_rng(0), Forest.of(base_mesh(Domain(shape=shape)))
    forest = forest.adapted(generator.integers(0, 3, len(forest.leaves)))
    cells = generator.permuted(forest.cells, axis=1)
    dofmap = lagrange.build_dofmap(cells, degree).ravel()
    points = lagrange.lattice(forest.base.dimension, degree) @ forest.vertices[cells]
    _, by_point = np.unique(points.reshape(len(dofmap), -1).round(9), axis=0, return_inverse=True)
    assert len(set(zip(dofmap, by_point, strict=True))) == dofmap.max() + 1 == by_point.max() + 1


@pytest.mark.parametrize("degree", [1, 3, 7])
def test_the_derivatives_of_the_basis_are_exact(degree):
    points = np.random.default_rng(0).dirichlet(np.ones(4), 5)
    nodes, weights = lagrange.lattice(3, degree) / degree, np.array([1.0, 2, -3])
    exact = degree * (points[:, 1:] @ weights)[:, None] ** (degree - 1) * weights
    derivatives = lagrange.derivatives((nodes[:, 1:] @ weights) ** degree, points)
    np.testing.assert_allclose(derivatives, exact, atol=1e-12 * 3**degree)


def test_the_extrema_of_cubics_on_a_line_bound_all_their_values():
    space = cubics(Forest.of(base_mesh(Domain(shape="interval"))))
    x = np.linspace(0, 1, 16 * 2000 + 1)[:, None]
    for seed in range(5):
        values = np.random.default_rng(seed).normal(size=(2, space.size))
        values[1] = (space.points[:, 0] - 0.3) ** (seed % 3)  # cubics of a lower degree
        cells = Cells(space.forest.coordinates, space.symmetry)
        solution = Piecewise(cells, dict(zip("uv", space.on_cells(values), strict=True)))
        maxima, minima, position = space.extrema(values)
        sampled = solution.sample("uv", x, 1e-9)
        assert maxima == pytest.approx(sampled.max(axis=1), abs=1e-5)
        assert minima == pytest.approx(sampled.min(axis=1), abs=1e-5)
        assert position == pytest.approx(x[sampled[0].argmax()], abs=1e-4)
