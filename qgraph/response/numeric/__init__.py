"""response/numeric.

To be described.
"""
