"""The region in which the theorem holds is found by bisection."""

import numpy as np
import pytest

from chemodg.plots.threshold import PIECES, _evaluate_by_bisection


@pytest.mark.parametrize(("low", "high"), [(1.5, 2), (1.667, 1.9), (0, 1.013), (3, 4)])
def test_it_is_that_of_trying_every_value(low, high):
    xs, tried = np.linspace(1, 2, 16 * PIECES + 1), []
    mask = _evaluate_by_bisection(lambda x: tried.append(x) or low < x <= high, xs)
    assert mask.tolist() == ((low < xs) & (xs <= high)).tolist()
    assert len(tried) < 2 * PIECES
