"""The axis state machine and its profiles."""
