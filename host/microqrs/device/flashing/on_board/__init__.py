"""Scripts that mpremote runs on a MicroPython board. Nothing here imports them."""
