"""From settings to working parts. Files are read and checked here; nothing is opened or started."""
