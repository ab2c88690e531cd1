"""One seeded simulation of the real node. `python -m tests.simulation --help` says how to run it by hand."""
