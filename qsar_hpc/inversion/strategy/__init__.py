"""Which attempts are made, and which is kept."""
