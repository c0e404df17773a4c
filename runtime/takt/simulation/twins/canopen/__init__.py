"""A CANopen slave for twins to build on. Begin with `slave.Slave`."""
