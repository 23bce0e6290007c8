"""What is done at the tank, step by step: calibration, plate changes, alignment, tows and the sequencer.

It may import every other part of `daq`, except `setup`.
"""
