"""Probabilities in named intermediates, as `run --named` prints them."""

from collections.abc import Iterator, Sequence

from ..detection.distribution import Distribution
from ..printing.contents import contents_of
from ..printing.writing import contents_latex, contents_text
from ..support.typesetting.tables import plain_text
from .reports import Report


class NamedProbabilities(Report):
    """A row for each named intermediate, and then for each outcome."""

    def __init__(self, found: Distribution, inputs: Sequence[str]) -> None:
        super().__init__(sweep={})
        found.closed_form()  # which refuses floats
        self._contents = contents_of(found, named=True)
        self._inputs, self._outputs = inputs, found.outputs

    def text(self) -> str:
        return contents_text(self._contents) + "\n"

    def latex(self) -> str:
        return contents_latex(self._contents) + "\n"

    def _rows(self) -> Iterator[Sequence[object]]:
        yield ["name", "formula"]
        for name, value in self._contents.definitions:
            yield [str(name), plain_text(value)]
        for quantity in self._contents.quantities.values():
            yield [quantity.label, plain_text(quantity.value)]

    def _data(self) -> dict[str, object]:
        contents = self._contents
        return {
            "inputs": list(self._inputs),
            "outputs": list(self._outputs),
            "definitions": {str(name): plain_text(x) for name, x in contents.definitions},
            "probabilities": [
                {"outcome": outcome, "exact": plain_text(quantity.value)}
                for outcome, quantity in contents.quantities.items()
            ],
            "notes": list(contents.notes),
        }
