"""A MYACTUATOR motor, written from the manual and on purpose without the driver's code."""

from takt.simulation.twins.myactuator.twin import MyActuatorTwin

__all__ = ["MyActuatorTwin"]
