"""response/poles.

To be described.
"""
