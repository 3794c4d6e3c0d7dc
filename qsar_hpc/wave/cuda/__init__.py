"""The CUDA back end. Importing it needs neither CuPy nor a driver."""
