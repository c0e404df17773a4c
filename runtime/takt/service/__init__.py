"""The daemon's front process: supervision, HTTP, metrics and systemd."""
