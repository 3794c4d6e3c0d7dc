"""The unknowns by name, with a file for each kind."""
