"""The rig and the plan."""
