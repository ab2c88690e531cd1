"""One module a kind of event file: from bytes to the model."""
