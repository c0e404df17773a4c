"""Recordings of the flight recorder: how they are gathered, stored and replayed."""
