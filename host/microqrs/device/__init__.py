"""Boards: their profiles and builds, flashing them, and talking to them."""
