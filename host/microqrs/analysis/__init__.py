"""Beats in seconds, and what is made of them: files, variability and drawings."""
