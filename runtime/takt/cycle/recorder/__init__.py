"""The flight recorder's end in the cycle. The service holds the ring and writes the files."""
