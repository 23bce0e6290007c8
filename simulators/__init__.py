"""The tank in software, replay, and emulated devices."""
