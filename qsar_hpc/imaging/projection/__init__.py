"""Projection and backprojection: single scattering along straight paths, and its transpose."""
