"""Airborne and spaceborne phase history: Gotcha's MATLAB files, and CPHD."""
