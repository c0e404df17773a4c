"""An Axiomatic AX100311 with a brushed motor, written from the manual without the driver's code."""

from takt.simulation.twins.axiomatic.controller import AxiomaticTwin

__all__ = ["AxiomaticTwin"]
