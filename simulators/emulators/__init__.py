"""Servers that speak the devices' own protocols, fed by the simulated tank."""
