"""The flight recorder's end in the service: when a recording is made, and where it is kept."""
