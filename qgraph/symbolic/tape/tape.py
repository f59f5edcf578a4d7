"""A straight-line program of scalar operations.

One tape holds the weights of a graph and their reduction. Run with numbers it gives values and
sweeps, run with sympy objects it gives closed forms, and extended by the chain rule it gives
derivatives.

A *node* is an index into the tape. Every method that records something takes nodes and returns one:

>>> from qgraph.symbolic.tape.tape import ONE, ZERO, Tape
>>> tape = Tape()
>>> x = tape.variable("x", varies=False)
>>> square = tape.mul(x, x)
>>> derivatives = tape.forward([square], x)
>>> arithmetic = {"add": lambda a, b: a + b, "mul": lambda a, b: a * b}
>>> tape.run([square, *derivatives], {ZERO: 0, ONE: 1, x: 3}, arithmetic)
[9, 6]
"""

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from typing import TypeAlias, TypeVar

from ...support.tasks import checkpoint
from ..types import Numeric, Scalar

Value = TypeVar("Value")

# The nodes of those two numbers. Sums and products with them need no new node.
ZERO = 0
ONE = 1

Operation: TypeAlias = str | Callable[[Numeric], Numeric]
"""A name in `arithmetic.OPERATIONS`, or a function of one number, such as interpolated data."""

Binary: TypeAlias = Callable[[Value, Value], Value]

Arithmetic: TypeAlias = Mapping[str, Binary[Value]] | Callable[[Operation], Binary[Value]]
"""How to carry out each operation on some kind of value: a table, or a function that looks up."""

Instruction: TypeAlias = tuple[Operation | None, int, int]
"""(operation, operand, operand). A leaf has no operation, and an operand not needed is ZERO.

It is a bare tuple because a reduction makes millions, and a named one takes far longer to make.
"""

Partials: TypeAlias = Callable[[], Iterable[tuple[int, int]]]
"""Records a node's derivatives when they are wanted, and gives (operand, derivative by it)."""

_LEAF: Instruction = (None, ZERO, ZERO)


class Tape:
    """Nodes are numbered in the order they are computed.

    Equal leaves share a node, and so do equal functions of them. Sums and products are too many
    to look up, unless they are recorded through `apply`.

    Attributes:
        code: the instruction of each node.
        varies: whether each node changes along the sweep.
        constants: the value of each constant, by node.
        variables: the node of each variable, by name.
    """

    def __init__(self) -> None:
        self.code: list[Instruction] = []
        self.varies: list[bool] = []
        self.constants: dict[int, Scalar] = {}
        self.variables: dict[str, int] = {}
        self._shared: dict[Hashable, int] = {}
        self._partials: dict[int, Partials] = {}
        self._branches: set[int] = set()
        self.constant(0.0)
        self.constant(1.0)

    # Recording

    def constant(self, value: Hashable) -> int:
        """A leaf for a number or an expression, or for a label whose value `run` will be given."""
        node = self._shared.get(("constant", value))
        if node is None:
            node = self._shared_node(("constant", value), _LEAF, varies=False)
            self.constants[node] = value
        return node

    def variable(self, name: str, varies: bool) -> int:
        """A leaf for a parameter, which `varies` if it is swept."""
        node = self._shared_node(("variable", name), _LEAF, varies)
        self.variables[name] = node
        return node

    def add(self, a: int, b: int) -> int:
        """a + b."""
        if a == ZERO:
            return b
        if b == ZERO:
            return a
        return self._new_node("add", a, b)

    def mul(self, a: int, b: int) -> int:
        """a·b."""
        if a > ONE and b > ONE:
            return self._new_node("mul", a, b)
        if a == ZERO or b == ZERO:
            return ZERO
        return b if a == ONE else a

    def loop(self, a: int) -> int:
        """1/(1 − a): the sum over any number of turns round a loop."""
        return ONE if a == ZERO else self.apply("loop", a)

    def apply(
        self, operation: Operation, a: int, b: int = ZERO, partials: Partials | None = None
    ) -> int:
        """Any operation, recorded once. It needs `partials` if it is to be differentiated."""
        instruction = (operation, a, b)
        node = self._shared_node(instruction, instruction, self.varies[a] or self.varies[b])
        if partials is not None:
            self._partials[node] = partials
        return node

    def branch(self, operation: str, a: int, b: int, conditions: Partials) -> int:
        """An operation that picks an operand. `conditions` gives (operand, whether it is picked).

        Its derivative is picked likewise, since that of the other operand may be NaN.
        """
        node = self.apply(operation, a, b, conditions)
        self._branches.add(node)
        return node

    def where(self, condition: int, a: int) -> int:
        """a where the condition holds, and 0 elsewhere."""
        return ZERO if a == ZERO else self.branch("if", a, condition, lambda: [(a, condition)])

    def negation(self, condition: int) -> int:
        """1 where the condition fails, and 0 elsewhere."""
        return self.apply("unless", ONE, condition, partials=list)

    def fold(self, operation: Callable[[int, int], int], nodes: Iterable[int]) -> int:
        """A sum or product of one node or more. Those that the sweep leaves alone go first."""
        result, *others = sorted(nodes, key=self.varies.__getitem__)
        for node in others:
            result = operation(result, node)
        return result

    def _new_node(self, operation: str, a: int, b: int) -> int:
        varies = self.varies
        self.code.append((operation, a, b))
        varies.append(varies[a] or varies[b])
        return len(varies) - 1

    def _shared_node(self, key: Hashable, instruction: Instruction, varies: bool) -> int:
        """The node known by a key, which is recorded if it is new."""
        node = self._shared.setdefault(key, len(self.code))
        if node == len(self.code):
            self.code.append(instruction)
            self.varies.append(varies)
        return node

    # Running

    def needed(self, results: Iterable[int]) -> list[int]:
        """The nodes that some results depend on, in order, with themselves and ZERO."""
        results = list(results)
        used = [False] * (max(results, default=ZERO) + 1)  # derivatives may have made the tape long
        used[ZERO] = True
        for node in results:
            used[node] = True
        for node in range(len(used) - 1, ONE, -1):
            if used[node]:
                _, a, b = self.code[node]
                used[a] = used[b] = True
        return [node for node, is_used in enumerate(used) if is_used]

    def run(
        self, results: Sequence[int], leaves: Mapping[int, Value], arithmetic: Arithmetic[Value]
    ) -> list[Value]:
        """The results in any arithmetic, given the values of the `leaves`.

        Any other node may be given a value too. For floats, a `Program` is faster.
        """
        values = dict(leaves)
        self.fill(self.needed(results), values, arithmetic)
        return [values[node] for node in results]

    def fill(
        self, nodes: Iterable[int], values: dict[int, Value], arithmetic: Arithmetic[Value]
    ) -> None:
        """Add to `values` those `nodes` that it lacks. They must come after their operands."""
        for node in nodes:
            if node not in values:
                checkpoint()
                operation, a, b = self.code[node]
                assert operation is not None, "a leaf has no value"
                function = (
                    arithmetic(operation) if callable(arithmetic) else arithmetic[str(operation)]
                )
                values[node] = function(values[a], values[b])

    # Differentiating

    def forward(self, results: Sequence[int], source: int) -> list[int]:
        """Nodes for the derivatives of many results by one variable, the `source`."""
        checkpoint()
        derivatives = {source: ONE}  # ∂node/∂source
        for node in self._between([source], results):
            derivative = ZERO
            for operand, partial in self._partials_of(node):
                term = self._chain(node)(partial, derivatives.get(operand, ZERO))
                derivative = self.add(derivative, term)
            derivatives[node] = derivative
        return [derivatives.get(node, ZERO) for node in results]

    def backward(self, result: int, sources: Sequence[int]) -> list[int]:
        """Nodes for the derivatives of one result by many variables, at a few times its cost."""
        checkpoint()
        derivatives = {result: ONE}  # ∂result/∂node
        nodes = self._between(sources, [result])
        if not self._branches.isdisjoint(nodes):  # a branch that is not picked could give 0·NaN
            [by_source] = self.jacobian([result], sources)
            return [by_source.get(node, ZERO) for node in sources]
        for node in reversed(nodes):
            for operand, partial in self._partials_of(node):
                through_node = self.mul(partial, derivatives.get(node, ZERO))
                derivatives[operand] = self.add(derivatives.get(operand, ZERO), through_node)
        return [derivatives.get(node, ZERO) for node in sources]

    def jacobian(self, results: Sequence[int], sources: Sequence[int]) -> list[dict[int, int]]:
        """For each result, {source: the derivative by it}, where each depends on only a few."""
        checkpoint()
        derivatives = {source: {source: ONE} for source in sources}
        for node in self._between(sources, results):
            own = derivatives[node] = {}
            for operand, partial in self._partials_of(node):
                for source, derivative in derivatives.get(operand, {}).items():
                    term = self._chain(node)(partial, derivative)
                    own[source] = self.add(own.get(source, ZERO), term)
        return [derivatives.get(node, {}) for node in results]

    def _chain(self, node: int) -> Callable[[int, int], int]:
        """What joins one of a node's partials to the derivative of that operand."""
        return self.where if node in self._branches else self.mul

    def _partials_of(self, node: int) -> Iterable[tuple[int, int]]:
        """(operand, the node's derivative by that operand) for each operand."""
        operation, a, b = self.code[node]
        if operation == "add":
            return [(a, ONE), (b, ONE)]
        if operation == "mul":
            return [(a, b), (b, a)]
        if operation == "loop":
            return [(a, self.mul(node, node))]
        return self._partials[node]()

    def _between(self, sources: Iterable[int], results: Iterable[int]) -> list[int]:
        """The nodes that depend on some source and that some result needs, in order."""
        reached = set(sources)
        nodes = []
        for node in self.needed(results):
            operation, a, b = self.code[node]
            if operation is not None and (a in reached or b in reached):
                reached.add(node)
                nodes.append(node)
        return nodes
