"""Pulse, antenna, track, survey, noise and units."""
