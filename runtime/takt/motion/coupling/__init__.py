"""Axes that follow a master: gears and cams."""
