"""response.

To be described.
"""
