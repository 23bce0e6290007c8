"""Drivers of real devices, found through the entry-point group `towtank.drivers`."""
