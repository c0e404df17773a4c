"""FiveCo FMod motor controllers, over UDP, TCP, RS485 and I2C."""
