"""The wave solver, with its CPU and CUDA back ends side by side."""
