"""The one SeisComP application. It runs in SeisComP's own Python, and starts the daemon in sceewlog's.

That Python may be 3.6, so this package keeps to its syntax, to the standard library and to `seiscomp`. It imports
nothing else of sceewlog, and passes plain values only. `channel` lists the frames that the two sides exchange.
"""
