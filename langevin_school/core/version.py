"""The release number."""

__version__ = "0.2.0"

FORMAT_VERSION = 1  # of the netCDF results
