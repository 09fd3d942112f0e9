"""What a board shows by itself: plain text, an LED, and the log."""
