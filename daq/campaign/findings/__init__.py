"""What is lost, damaged, edited or probably mistyped in a campaign. Nothing here writes to it.

It may import the campaign's folder and logbook, and what is below them, but not `decisions`.
"""
