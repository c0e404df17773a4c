"""The twin of a FiveCo FMod board."""

from takt.simulation.twins.fiveco.twin import FiveCoTwin

__all__ = ["FiveCoTwin"]
