"""Files, and the objects of other tools."""
