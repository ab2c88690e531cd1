"""One module a transport. A sender makes one attempt; retries, expiry and counting are in `delivery`."""
