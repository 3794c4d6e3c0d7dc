"""A GPR line as flat layers, round bodies and an antenna, fitted by exact models with few unknowns."""
