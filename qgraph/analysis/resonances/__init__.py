"""analysis/resonances.

To be described.
"""
