"""Ways to the probabilities of one sector of a state. The cheapest that applies is used.

A method is a function (channel, sector) that returns a `Plan`, or None where it does not apply.
To add one, write it in a file of its own and list it in `choice.METHODS`.
"""
