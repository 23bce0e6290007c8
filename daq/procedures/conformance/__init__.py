"""The checks that every driver must pass, including a lab's own.

It may import the parts of `daq` below `procedures`.
"""
