"""network.

To be described.
"""
