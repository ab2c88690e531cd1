"""The words that the public reads, from one file for each language."""
