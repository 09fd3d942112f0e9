"""The firmware's BLE code on a virtual link, with bleak at the other end.

    bleak -- backends.py -- bumble's central == bumble's peripheral -- air.py -- pipes -- a process

The process runs the firmware over `stack/`, which stands in for the board's own BLE module.
"""
