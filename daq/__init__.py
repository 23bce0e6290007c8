"""Devices, procedures at the tank, and the campaign folder."""
