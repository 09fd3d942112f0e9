"""The functions that `microqrs` offers. docs/python.md is their manual."""
