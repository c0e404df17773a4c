"""MYACTUATOR motors over CAN, protocol V4.4."""
