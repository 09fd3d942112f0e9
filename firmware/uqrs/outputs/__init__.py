"""What a board shows by itself: plain text, and an LED."""
