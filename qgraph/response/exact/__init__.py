"""response/exact.

To be described.
"""
