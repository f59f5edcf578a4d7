"""support/typesetting.

To be described.
"""
