"""The SeisComP source. Only this package imports `seiscomp`."""
