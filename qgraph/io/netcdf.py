"""The DataArray that `to_xarray` returns. Importing this file needs xarray."""

from importlib.util import find_spec

import numpy as np
import pandas
import xarray

from ..support.errors import QGraphError

_OPTIONS_FOR_COMPLEX = {"engine", "auto_complex", "invalid_netcdf"}


class DataArray(xarray.DataArray):
    """xarray's own, but `to_netcdf` also takes a MultiIndex and complex numbers."""

    __slots__ = ()

    def to_netcdf(self, *arguments: object, **options: object) -> object:
        """Each level of a MultiIndex is saved as a plain coordinate.

        Complex numbers get a first axis "part", unless an option chooses how to store them.
        """
        indexes = {axis: self.indexes.get(axis) for axis in self.dims}
        stacked = [axis for axis, x in indexes.items() if isinstance(x, pandas.MultiIndex)]
        table = self.reset_index(stacked)
        if np.iscomplexobj(table) and not _OPTIONS_FOR_COMPLEX & options.keys():
            name = "part_" if "part" in table.coords else "part"
            parts = pandas.Index(["real", "imag"], name=name, dtype=object)
            table = xarray.concat([table.real, table.imag], parts)
        foreign = [name for name in map(str, table.coords) if not name.isascii()]
        if foreign and not any(map(find_spec, ("netCDF4", "h5netcdf"))):  # scipy would fail halfway
            raise QGraphError(
                f"Saving the name {foreign[0]!r} needs netCDF4 or h5netcdf. Install one."
            )
        return xarray.DataArray.to_netcdf(table, *arguments, **options)
