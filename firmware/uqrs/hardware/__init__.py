"""Pins, converters and ports: a module for each runtime, each with a class Hardware."""
