"""From the results of a line's stretches to one result, with no seam and no body twice."""
