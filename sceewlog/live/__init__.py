"""The running daemon, apart from its sources."""
