"""Objectives, regulariser, Gauss-Newton, stages and imaging."""
