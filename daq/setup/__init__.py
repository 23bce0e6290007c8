"""Making a campaign, and changing its rig, plan and ship from a form. Nothing here connects to a device.

It may import the rest of `daq`.
"""
