"""CAP 1.2: its lifecycle, the built-in message and templates."""
