"""MYACTUATOR motors over CAN and RS485, protocol V4.4."""
