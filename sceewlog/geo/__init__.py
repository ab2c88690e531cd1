"""Polygons, places, shaking and cells."""
