"""The engines reproduce the histories of the paper's own program; see data/README.md."""

import numpy as np
import pandas as pd
import pytest

import chemodg
from chemodg.study.load import load_case
from helpers import DATA

SCHEMES = {"fast": {}, "ufl": {"engine": "ufl"}, "truncated": {"truncated": True}}


@pytest.mark.parametrize("scheme", SCHEMES)
@pytest.mark.parametrize("name", sorted(path.stem for path in DATA.glob("*.csv")))
def test_history(name, scheme):
    case = load_case(DATA / f"{name}.yaml").resolved() | {"scheme": SCHEMES[scheme]}
    expected = pd.read_csv(DATA / f"{name}.csv", index_col="time")
    history = chemodg.solve(case).sel(time=expected.index.values, method="nearest", tolerance=1e-12)
    for variable in expected:
        np.testing.assert_allclose(history[variable], expected[variable], rtol=1e-6)
