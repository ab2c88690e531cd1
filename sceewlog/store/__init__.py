"""The journal: a database of updates, decisions and deliveries, and of the phones that `serve` knows."""
