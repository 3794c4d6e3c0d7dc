"""What one run of Gauss-Newton fits: its band, its window and its pixels."""
