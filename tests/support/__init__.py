"""Real servers, peers and made-up events for the tests and the benchmark."""
