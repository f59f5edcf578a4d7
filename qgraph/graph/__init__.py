"""Weighted directed graphs, their reduction, and the response it gives."""
