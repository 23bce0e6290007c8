"""Readers of what labs save, and writers of tables."""
