"""ADMOTEK CTRL1 voice coil controllers, over ADMORS, Modbus RTU and CANopen."""
