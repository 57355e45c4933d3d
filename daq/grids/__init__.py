"""Gridded weather, as GRIB or NetCDF, interpolated along the ship's track into a side table."""

__all__: list[str] = []
