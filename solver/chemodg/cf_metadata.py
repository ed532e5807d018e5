"""The metadata that the CF conventions for NetCDF require of a dataset with no physical units."""

from collections.abc import Mapping

import xarray as xr


def with_long_names[D: (xr.Dataset, xr.DataArray)](data: D, long_names: Mapping[str, str]) -> D:
    """Set the `long_name` of each variable and coordinate, in place, and return the data.

    `long_names` must have an entry for each. A coordinate is also marked to be stored without a
    fill value, unless it has missing values, as the times of runs of different lengths do.
    """
    variables = data.variables if isinstance(data, xr.Dataset) else data.coords.variables
    for name, variable in variables.items():
        variable.attrs["long_name"] = long_names[str(name)]
        if name in data.coords and not variable.isnull().any():
            variable.encoding["_FillValue"] = None
    return data
