"""Buses that carry frames to drives, without ever making the cycle wait."""
