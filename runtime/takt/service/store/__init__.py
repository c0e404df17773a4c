"""What outlives the daemon, in one SQLite file: programs, tokens, the audit log, variables."""
