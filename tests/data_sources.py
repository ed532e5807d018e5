"""Helpers for the tests of `chemodg.data`."""

import numpy as np

from chemodg.config.data import DataSource
from chemodg.config.domain import Domain

INTERVAL = Domain(shape="interval")
RECTANGLE = Domain(shape="rectangle", upper=[2, 1])
BOX = Domain(shape="box", upper=[2, 1, 3])
DISK = Domain(shape="disk")


def read(domain, name="food", **keys):
    """Return the checked interpolant of a source, and its notices as one text."""
    source = DataSource(**keys)
    notices = " ".join(source.check(domain, name))
    return source.interpolant(domain, name), notices


def plane(x, y=0, z=0):
    """A function that tells the axes apart, and that every interpolant reproduces."""
    return 1.5 + 2 * x - 3 * y + 0.5 * z


def random_points(domain, count=200, margin=0):
    """Return seeded random points in a domain, at least `margin` from its bounding box."""
    lower, upper = np.array(domain.corners)
    points = np.random.default_rng(0).uniform(lower + margin, upper - margin, (count, len(lower)))
    return points[np.linalg.norm(points, axis=1) < domain.radius] if domain.is_round else points


def assert_is_plane(field, domain, margin=0, tolerance=1e-9):
    points = random_points(domain, margin=margin)
    np.testing.assert_allclose(field.values(points), plane(*points.T), atol=tolerance)


def assert_bounds_hold(field, centres, widths):
    """Check that bounds on boxes hold at random points in them, and return the bounds."""
    low, high = field.bounds(centres - widths / 2, centres + widths / 2)
    shifts = np.random.default_rng(1).uniform(-0.6, 0.6, (30, *centres.shape)).clip(-0.5, 0.5)
    values = field.values((centres + widths * shifts).reshape(-1, centres.shape[1])).reshape(30, -1)
    rounding = 1e-9 * np.abs(values).max(axis=0) + 1e-13
    assert (low <= values.min(axis=0) + rounding).all()
    assert (high >= values.max(axis=0) - rounding).all()
    return low, high
