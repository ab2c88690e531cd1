"""Earthquake early warning alerts from SeisComP. The public Python interface is `sceewlog.plugin` alone."""

__version__ = "1.2.0"
