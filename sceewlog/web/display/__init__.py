"""The live display. One thread follows the journal, and a stream of server-sent events takes its news to each page."""
