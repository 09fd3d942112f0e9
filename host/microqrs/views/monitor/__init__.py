"""Watching and recording a board as it runs."""
