"""How a calculation is done, as opposed to what it is about."""

from dataclasses import dataclass, replace

from ..response.numeric.rounding import Perturbation
from ..support.taylor import Taylor


@dataclass(frozen=True)
class Numerics:
    """By default: values alone, exactly if no float came in or a symbol is left.

    Attributes:
        parameter, order: every number is a Taylor series in this parameter, up to this order
        perturbation: random errors to add at each step, which show how much of a result is rounding
        floats_for: the name of a job that has no exact form, such as "Sampling"
    """

    parameter: str = ""
    order: int = 0
    perturbation: Perturbation | None = None
    floats_for: str = ""

    @property
    def needs_floats(self) -> str:
        """What rules out exact arithmetic, as the subject of a refusal; empty if nothing does."""
        if self.floats_for:
            return self.floats_for
        if self.order:
            return "A numeric derivative"
        return "An estimate of rounding" if self.is_perturbed else ""

    @property
    def is_perturbed(self) -> bool:
        return self.perturbation is not None

    def at_order_zero(self) -> "Numerics":
        """The same without derivatives, and still in floats if they needed that."""
        return Numerics("", 0, self.perturbation, self.needs_floats) if self.order else self

    def with_perturbation(self, seed: int | None = 0) -> "Numerics":
        """With no `seed`, there is none."""
        return replace(self, perturbation=None if seed is None else Perturbation(seed))

    def perturbed(self, series: Taylor, axes: int) -> Taylor:
        """With the perturbation, if there is one, on each entry of the last `axes` axes."""
        if self.perturbation is None:
            return series
        terms = self.perturbation.entries(series.stacked(-axes - 1), axes + 1)
        return Taylor.along(terms, -axes - 1)


PLAIN = Numerics()
PERTURBED = PLAIN.with_perturbation()
