"""The takt command."""
