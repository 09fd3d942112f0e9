"""Fitting the network that delineates primitives."""
