"""What every process agrees on: the machine, its image, instructions, messages and errors."""
