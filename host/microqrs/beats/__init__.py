"""Beats in seconds, and what is made of them: files, matches, variability and drawings."""
