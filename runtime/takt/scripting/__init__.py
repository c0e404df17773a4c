"""Lua and YAML programs, and the host process that runs them."""
