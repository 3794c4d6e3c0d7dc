"""Many surveys in one job, and long lines as many stretches."""
