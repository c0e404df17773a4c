"""Child processes and the channels between them."""
