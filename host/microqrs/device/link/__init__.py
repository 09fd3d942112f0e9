"""The host side of the wire protocol."""
