"""The desktop reference: a second implementation of the firmware, equal to it bit for bit."""
