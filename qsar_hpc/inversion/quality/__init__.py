"""What the echoes require of a map: its error bars, its list of bodies and its verdict."""
