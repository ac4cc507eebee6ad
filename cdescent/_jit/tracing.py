"""From a function and its arguments to a tape that has been checked against it."""

import math
import threading
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from _cdescent.tape.tape import Tape, Workspace, evaluate
from cdescent._common.validate import Array
from cdescent._jit import derivatives, operations  # noqa: F401  (operations registers handlers)
from cdescent._jit.arguments import NUMBER, OTHER, read_only, rebuild
from cdescent._jit.assemble import Program, assemble
from cdescent._jit.check import check
from cdescent._jit.errors import TraceError
from cdescent._jit.graph import DIRECTION, FIRST_INPUT, VARIABLE, Graph, Node
from cdescent._jit.linear import take
from cdescent._jit.snapshot import Snapshot, fingerprint
from cdescent._jit.traced import Traced, lift

# (x, the extra arguments) -> what the user's function returns.
Call = Callable[[Any, Sequence[Any]], Any]

# Up to these sizes each column of a Jacobian gets instructions of its own, which skip what its
# parameter does not touch and share the rest. Beyond them one program runs once for each column.
UNROLLED_COLUMNS, UNROLLED_NODES = 64, 50_000


class Trace:
    """One function's tape for one kind of arguments, and the conditions under which it holds.

    An argument whose value steers the tracing (a count, a mask, the operand of an unsupported
    call) is *pinned*: the function gets the real thing, and the tape holds for that value only.
    """

    def __init__(
        self,
        function: Callable[..., Any],
        call: Call,
        scalar: bool,
        x0: Array,
        leaves: list[Any],
        descriptions: Sequence[Any],
    ) -> None:
        self._graph = Graph()
        self.n, self.scalar = x0.size, scalar
        self._lock = threading.Lock()
        self._second_order: Tape | None = None
        kinds = [description[0] for description in descriptions]
        numbers = {k for k, kind in enumerate(kinds) if kind == NUMBER}
        inputs = numbers.copy()
        first_error = None
        while True:
            try:
                with np.errstate(all="ignore"):
                    self._attempt(call, x0, leaves, descriptions, inputs)
                break
            except TraceError as error:
                blamed = self._graph.blamed
                if blamed & VARIABLE and first_error:
                    note = f"An argument was a plain value here, because {first_error}"
                    raise TraceError(f"{error}\n\n{note}") from None
                if blamed & VARIABLE:
                    raise
                first_error = first_error or error
                if not inputs:
                    raise first_error from first_error.__cause__
                inputs -= {k for k in inputs if blamed & FIRST_INPUT << k} or inputs
                self._graph.clear()
                self._graph = Graph()
        del first_error  # its traceback holds this frame, and so the tape
        if not scalar:
            self._graph.clear()
        self._pinned = [(k, fingerprint(np.asarray(leaves[k]))) for k in numbers - inputs]
        others = [leaf for leaf, kind in zip(leaves, kinds, strict=True) if kind == OTHER]
        self.snapshot = Snapshot([function, *others])

    def __del__(self) -> None:
        self._graph.clear()

    def _attempt(
        self,
        call: Call,
        x0: Array,
        leaves: list[Any],
        descriptions: Sequence[Any],
        inputs: set[int],
    ) -> None:
        plain = [read_only(leaf) for leaf in leaves]
        # The graph makes each distinct node once, so a pure function ends at the same one again.
        result, again = (self._record(call, plain, descriptions, inputs) for _ in range(2))
        if again is not result:
            self._graph.blamed = VARIABLE
            raise TraceError(
                "the function does not compute the same thing each time, so it draws random "
                "numbers or keeps state.\nMove that out of it, or pass the function without jit."
            )
        self.m = result.size
        self.tape = self._assemble(result)
        workspace = Workspace(self.tape, leaves)
        check(
            lambda x: call(x, rebuild(plain, descriptions)),
            lambda x: evaluate(workspace, x, 0 if self.scalar else self.m),
            x0,
        )

    def holds_for(self, leaves: list[Any]) -> bool:
        for k, then in self._pinned:
            if fingerprint(np.asarray(leaves[k])) != then:
                return False
        return self.snapshot.is_current()

    def _vector(self, source: int) -> Node:
        # Never a scalar, so that each element is read by an instruction that knows trial steps.
        return self._graph.argument(max(self.n, 2), source)

    def _record(
        self, call: Call, leaves: list[Any], descriptions: Sequence[Any], inputs: set[int]
    ) -> Node:
        graph = self._graph
        self._inputs: list[Node | None] = [None] * len(leaves)
        leaves = leaves.copy()
        for k in sorted(inputs):
            shape, dtype = descriptions[k][1:3]
            node = self._inputs[k] = graph.argument(math.prod(shape), FIRST_INPUT << k)
            leaves[k] = Traced(node, shape, dtype.newbyteorder("="))
            leaves[k].writeable = False
        x = Traced(take(self._vector(VARIABLE), range(self.n)), (self.n,))
        arguments = rebuild(leaves, descriptions)
        return graph.record(lambda: self._output(call(x, arguments)))

    def _output(self, value: Any) -> Node:
        graph = self._graph
        if self.scalar and isinstance(value, tuple) and len(value) == 2:
            problem = "the function returns a pair, but jit computes the gradient itself."
            raise graph.refuse(problem, "Return the value alone and drop jac=True", VARIABLE)
        result = lift(graph, value)
        if result.size == 0 or (self.scalar and result.size != 1):
            wanted = "a single number" if self.scalar else "at least one number"
            problem = f"the function must return {wanted}, not an array of shape {result.shape}."
            graph.refusal, graph.blamed = TraceError(problem), VARIABLE
        return result.astype(float, copy=False).node

    def _tape(self, programs: list[Program], direction: Node | None = None) -> Tape:
        return assemble(self.n, self._vector(VARIABLE), direction, self._inputs, programs)

    def _assemble(self, result: Node) -> Tape:
        variable = self._vector(VARIABLE)
        if self.scalar:
            gradient = derivatives.gradient(result, variable)
            self._gradient = take(gradient, range(self.n))
            return self._tape([Program(result), Program(result, [self._gradient])])
        direction = None
        if self.n <= UNROLLED_COLUMNS and self.n * len(self._graph.nodes) <= UNROLLED_NODES:
            directions = [self._graph.constant(unit) for unit in np.eye(self.n, variable.size)]
        else:
            directions = [direction := self._vector(DIRECTION)]
        columns = derivatives.directional(result, variable, directions)
        return self._tape([Program(None, [result]), Program(None, columns, True)], direction)

    def second_order(self) -> Tape:
        """The tape of Hessian products: forward mode over the gradient."""
        with self._lock, np.errstate(all="ignore"):
            if self._second_order is None:
                direction = self._vector(DIRECTION)
                product = derivatives.directional(
                    self._gradient, self._vector(VARIABLE), [direction]
                )
                self._second_order = self._tape([Program(None, product)], direction)
            return self._second_order
