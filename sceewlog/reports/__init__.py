"""Reports of an event: as text, as HTML and by mail."""
