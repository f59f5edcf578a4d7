"""analysis/lineshapes.

To be described.
"""
