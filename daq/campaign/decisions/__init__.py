"""What a user decides about saved runs and calibrations. Each decision is a logbook entry, and no run file changes.

It may import `findings`, the campaign's folder and logbook, and what is below them.
"""
