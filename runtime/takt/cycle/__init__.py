"""The scan, and the real-time process that repeats it."""
