"""The exchange with a host: framing, ports, and a session for each link."""
