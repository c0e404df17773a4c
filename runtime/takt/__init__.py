"""Takt, a soft motion PLC."""
