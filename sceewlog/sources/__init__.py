"""Where objects come from: SeisComP, the ShakeAlert feed, or files."""
