"""Timings of images: the backprojection, and the first step beside the SAR image."""
