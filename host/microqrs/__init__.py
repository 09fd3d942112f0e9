"""Find heartbeats, and prove that a board finds the same ones."""
