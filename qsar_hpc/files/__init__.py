"""Surveys, results, run descriptions and other tools' formats on disk."""
