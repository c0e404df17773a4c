"""A CTRL1 with its voice coil actuator, behind any of its three protocols."""

from takt.simulation.twins.admotek.twin import AdmotekTwin

__all__ = ["AdmotekTwin"]
