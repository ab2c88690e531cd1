"""Two or more hosts that act as one. docs/two-hosts.md has the rules; in doubt, each of them sends."""
