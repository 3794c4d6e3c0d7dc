"""Quantitative synthetic aperture radar."""
