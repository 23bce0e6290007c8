"""Connecting a new rig: the test of one device, live readings, and the checklist with its slow moves.

It may import `device_check`, and the parts of `daq` below `procedures`.
"""
