"""Programs that the tests and benchmarks run in SeisComP's own Python. Nothing here depends on the product."""
