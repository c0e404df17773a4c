"""Cdios 6168 motor controller modules, behind a Cdios 6152 CANopen controller."""
