"""A detector over a recording: on the reference alone, or on a board beside it."""
