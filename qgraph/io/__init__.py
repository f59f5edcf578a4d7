"""Files, and the objects of other tools.

`experiments/` loads and saves experiment files; start there. `tables/` reads matrices,
measurements and joint spectra. `converters/` translates to and from Perceval and SAX, and
`labelled` to xarray and pandas, with `netcdf` to save those. `files` reads bytes within a limit,
and writes atomically.
"""
