"""network/tabulated.

To be described.
"""
