"""Replaying event files through the same core, formats and reports as live."""
