"""The log on the board. docs/wearable.md is its manual, and docs/files.md gives the format."""
