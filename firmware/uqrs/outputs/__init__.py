"""What a board shows by itself: plain text, an LED, and a heart rate for phones."""
