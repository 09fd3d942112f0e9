"""Fitting the network that labels beats."""
