"""What the CF conventions ask of a dataset that has no physical units."""

from collections.abc import Mapping

import xarray as xr


def described[D: (xr.Dataset, xr.DataArray)](data: D, long_names: Mapping[str, str]) -> D:
    """Give each variable and coordinate its `long_name`, in place, and return the data.

    A coordinate is stored with no fill value, unless it has gaps, as the times of runs of
    different lengths do.
    """
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    for name, variable in variables.items():
        variable.attrs["long_name"] = long_names[str(name)]
        if name in data.coords and not variable.isnull().any():
            variable.encoding["_FillValue"] = None
    return data
