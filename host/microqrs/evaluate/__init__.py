"""Detectors over recordings: runs, comparison with the reference, and scores."""
