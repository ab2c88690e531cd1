"""Queues, retries, expiry and counting: once, for all senders."""
