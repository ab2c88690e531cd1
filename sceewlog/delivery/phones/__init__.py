"""Sending through FCM: many requests at once, the most urgent first, and each cell once for a band."""
