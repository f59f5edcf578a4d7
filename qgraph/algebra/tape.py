"""A straight-line program of scalar operations.

One tape holds the weights of a graph and their reduction. Run with numbers it gives values and sweeps, run with
sympy objects it gives closed forms, and extended by the chain rule it gives derivatives.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

ZERO, ONE = 0, 1  # the nodes of those numbers, so that sums and products with them need no new node
Partials = Callable[[], Iterable[tuple[int, int]]]  # (operand, derivative by that operand)


class Tape:
    """Nodes are numbered in the order they are computed. Equal leaves, and equal functions of them, share a node."""

    def __init__(self) -> None:
        self.code: list[
            tuple[Any, int, int]
        ] = []  # (operation, operand, operand); a leaf's operation is None
        self.varies: list[bool] = []  # whether a node changes along the sweep
        self.constants: dict[int, Any] = {}
        self.variables: dict[str, int] = {}
        self._nodes: dict[Any, int] = {}
        self._partials: dict[int, Partials] = {}
        self.constant(0.0)
        self.constant(1.0)

    def _node(self, key: Any, instruction: tuple[Any, int, int], varies: bool) -> int:
        node = self._nodes.setdefault(key, len(self.code))
        if node == len(self.code):
            self.code.append(instruction)
            self.varies.append(varies)
        return node

    def constant(self, value: Any) -> int:
        node = self._node(("constant", value), (None, 0, 0), False)
        self.constants.setdefault(node, value)
        return node

    def variable(self, name: str, varies: bool) -> int:
        return self.variables.setdefault(name, self._node(("variable", name), (None, 0, 0), varies))

    def apply(self, operation: Any, a: int, b: int = ZERO, partials: Partials | None = None) -> int:
        instruction = (operation, a, b)
        node = self._node(instruction, instruction, self.varies[a] or self.varies[b])
        if partials:
            self._partials[node] = partials
        return node

    def add(self, a: int, b: int) -> int:
        return self._arithmetic("add", a, b) if a and b else a + b

    def mul(self, a: int, b: int) -> int:
        return self._arithmetic("mul", a, b) if a > ONE and b > ONE else a * b

    def _arithmetic(self, operation: str, a: int, b: int) -> int:
        varies = self.varies
        self.code.append((operation, a, b))
        varies.append(varies[a] or varies[b])
        return len(varies) - 1

    def loop(self, a: int) -> int:
        """1/(1 − a): the sum over any number of turns round a loop."""
        return ONE if a == ZERO else self.apply("loop", a)

    def fold(self, operation: Callable[[int, int], int], nodes: Iterable[int]) -> int:
        """A sum or product of one node or more, with the part that the sweep leaves alone taken first."""
        result, *others = sorted(nodes, key=self.varies.__getitem__)
        for node in others:
            result = operation(result, node)
        return result

    def needed(self, results: Iterable[int]) -> list[int]:
        """The nodes that some results depend on, themselves included, in order."""
        used = [False] * len(self.code)
        for node in results:
            used[node] = True
        for node in range(len(used) - 1, ONE, -1):
            if used[node]:
                _, a, b = self.code[node]
                used[a] = used[b] = True
        used[ZERO] = True
        return [node for node, wanted in enumerate(used) if wanted]

    def run(
        self,
        results: Sequence[int],
        leaves: Mapping[int, Any],
        operations: Mapping[str, Callable[[Any, Any], Any]],
    ) -> list[Any]:
        """The results in any arithmetic, from the values of the leaves in it."""
        values = dict(leaves)
        for node in self.needed(results):
            if node not in values:
                operation, a, b = self.code[node]
                values[node] = operations[operation](values[a], values[b])
        return [values[node] for node in results]

    def _chain(self, node: int) -> Iterable[tuple[int, int]]:
        operation, a, b = self.code[node]
        if operation == "add":
            return (a, ONE), (b, ONE)
        if operation == "mul":
            return (a, b), (b, a)
        if operation == "loop":
            return ((a, self.mul(node, node)),)
        return self._partials[node]()

    def _downstream(self, sources: Iterable[int], results: Iterable[int]) -> list[int]:
        reached, nodes = set(sources), []
        for node in self.needed(results):
            operation, a, b = self.code[node]
            if operation and (a in reached or b in reached):
                reached.add(node)
                nodes.append(node)
        return nodes

    def forward(self, results: Sequence[int], source: int) -> list[int]:
        """Nodes for the derivatives of many results by one variable."""
        slope = {source: ONE}
        for node in self._downstream([source], results):
            slope[node] = ZERO
            for operand, partial in self._chain(node):
                slope[node] = self.add(slope[node], self.mul(partial, slope.get(operand, ZERO)))
        return [slope.get(node, ZERO) for node in results]

    def backward(self, result: int, sources: Sequence[int]) -> list[int]:
        """Nodes for the derivatives of one result by many variables, at a small multiple of its own cost."""
        weight = {result: ONE}
        for node in reversed(self._downstream(sources, [result])):
            for operand, partial in self._chain(node):
                weight[operand] = self.add(
                    weight.get(operand, ZERO), self.mul(partial, weight.get(node, ZERO))
                )
        return [weight.get(node, ZERO) for node in sources]
