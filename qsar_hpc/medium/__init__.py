"""Scenes, rasterising and the Gaussian basis."""
