"""A Cdios 6168 module with its amplifier and motor, behind a 6152 CANopen controller."""

from takt.simulation.twins.cdios.twin import CdiosTwin

__all__ = ["CdiosTwin"]
