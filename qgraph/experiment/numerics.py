"""How a calculation is done."""

from typing import NamedTuple


class Expansion(NamedTuple):
    """Which Taylor series: in the parameter `name`, up to an `order`."""

    name: str = ""
    order: int = 0


VALUE_ONLY = Expansion()
