"""Numbers and expressions: reading them, exact arithmetic, and straight-line programs."""
