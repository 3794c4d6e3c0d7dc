"""From a map of pixels to outlines, and from those to fewer."""
