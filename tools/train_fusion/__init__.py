"""Fits the weights of the `fusion` detector. Run `python -m tools.train_fusion`."""
