"""Machines without hardware: twins, scenarios and virtual time."""
