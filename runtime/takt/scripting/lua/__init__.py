"""Lua programs: their checks, their sandbox and their interpreter."""
