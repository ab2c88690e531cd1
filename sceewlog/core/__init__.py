"""Objects and the time go in, decisions come out. Nothing here has I/O, a thread or a clock."""
