"""The campaign folder and its logbook: its state, decisions and corrections, imports and verification.

`folder` opens a campaign, and gives every reader its runs through `corrected`, which applies the logbook.
`decisions` writes what the user decides. `findings` looks for what is lost, edited or probably mistyped.
It may import `runs`, `devices` and what is below them.
"""
