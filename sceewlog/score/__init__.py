"""What a set of rules would have done with an archive, measured against the earthquakes that really happened."""
