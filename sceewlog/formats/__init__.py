"""One module a format: from an alert to the messages that say it."""
