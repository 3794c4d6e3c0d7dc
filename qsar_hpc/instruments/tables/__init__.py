"""Tables of numbers as people save them, in text, NumPy or MATLAB files, and what their columns mean."""
