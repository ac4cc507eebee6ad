"""From a graph to the instructions of src/_cdescent/tape/instructions.h.

Nodes are sorted into stages. Even stages hold scalar and whole-array instructions. An odd stage
holds one loop for each array length, whose intermediate results never leave a few block-sized
registers. What depends only on the inputs goes into a program of its own, which runs once.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from _cdescent.tape.tape import BLOCK, ELEMENTWISE, INSTRUCTIONS, Tape
from cdescent._jit.elementwise import Elementwise
from cdescent._jit.graph import CONSTANT, VARYING, Node, Operation, ancestry
from cdescent._jit.linear import Whole, compact, index_size, place, take, total

CODES = {name: code for code, name in enumerate(INSTRUCTIONS)}
# The instructions that can serve four trial steps at once.
LANE_CODES = {CODES[name] for name in (*ELEMENTWISE, "call", "variable")}
LANES = 4
# An operand is 4 * address plus one of these.
SCALAR, REGISTER, ARRAY = 0, 1, 3
EMIT = Operation("emit")
# Instructions that cost more than reading their result back from the cache, and how many numbers
# of such results one program may leave for the next.
CHEAP = frozenset(ELEMENTWISE) - {"exp", "log", "sqrt", "divide"}
MOST_CARRIED = 2**15


class Program(NamedTuple):
    """A scalar to leave in the workspace, and arrays to write end to end to the caller's."""

    result: Node | None = None
    outputs: Sequence[Node] = ()
    # Whether it only runs after the program before it, at the same x, and so may read its results.
    follows: bool = False
    # Further scalars to leave: the count of guards that fail, and of ties.
    failures: Node | None = None
    ties: Node | None = None

    @property
    def scalars(self) -> tuple[Node | None, ...]:
        return self.result, self.failures, self.ties


def padded(size: int) -> int:
    """Whole lanes and a gap, since NumPy's loops round otherwise on arrays that touch."""
    return (size + 2 * LANES - 1) // LANES * LANES


def loop_size(node: Node) -> int:
    """The length of the loop that computes the node, or 0 if it stands outside loops."""
    operation = node.operation
    if operation is total:
        return node.operands[0].size
    if node.size == 1 or operation is place or isinstance(operation, Whole):
        return 0
    return 0 if operation is take and isinstance(node.detail, range) else node.size


def schedule(nodes: list[Node]) -> tuple[list[tuple[int, list[Node]]], set[Node]]:
    """(loop size, nodes) in order of execution, and the nodes that are read outside their own."""
    groups: dict[tuple[int, int], list[Node]] = defaultdict(list)
    homes: dict[Node, tuple[int, int]] = {}
    escaping = set()
    for node in nodes:
        size = loop_size(node)
        stage = 1 if size else 0
        for operand in node.operands:
            if operand in homes:
                ready, other_size = homes[operand]
                if not size:
                    ready += ready % 2
                elif other_size != size or operand.size == 1 or node.operation is take:
                    ready += 1 + ready % 2
                stage = max(stage, ready)
        home = homes[node] = (stage, size)
        groups[home].append(node)
        for operand in node.operands:
            if homes.get(operand) != home:
                escaping.add(operand)
    return [(home[1], groups[home]) for home in sorted(groups)], escaping


class Assembler:
    def __init__(self, variable: Node) -> None:
        self.variable = variable
        self.rows: list[list[int]] = []
        self.operands: dict[Node, int] = {}
        self.top = self.memory_size = LANES
        self.variable_is_array = False
        # Constants are addressed from the end of their pool, so each new one goes in front.
        self.constants = [bytes(8 * LANES)]
        self.constants_size = LANES
        self.tables = [bytes(np.dtype(np.intp).itemsize)]
        self.tables_size = 1
        self.table_starts: dict[bytes, int] = {}
        self.ufuncs: dict[np.ufunc, int] = {}

    def allocate(self, size: int) -> int:
        address = self.top
        self.top += padded(size)
        self.memory_size = max(self.memory_size, self.top)
        return address

    def store(self, node: Node) -> int:
        operand = 4 * self.allocate(node.size) + (SCALAR if node.size == 1 else ARRAY)
        self.operands[node] = operand
        return operand

    def store_constant(self, node: Node) -> None:
        data = node.detail * LANES if node.size == 1 else node.detail
        self.constants += [bytes(8 * padded(node.size) - len(data)), data]
        self.constants_size += padded(node.size)
        self.operands[node] = -4 * self.constants_size + (SCALAR if node.size == 1 else ARRAY)

    def table(self, data: bytes) -> int:
        if data not in self.table_starts:
            self.table_starts[data] = self.tables_size
            self.tables.append(data)
            self.tables_size += index_size(data)
        return self.table_starts[data]

    def write(
        self,
        name: str,
        out: int,
        operands: Sequence[int] = (),
        size: int = 0,
        detail: int = 0,
        table: bytes = b"",
        ufunc: np.ufunc | None = None,
    ) -> None:
        start = self.table(table) if table else 0
        number = self.ufuncs.setdefault(ufunc, len(self.ufuncs)) if ufunc else 0
        self.rows.append([CODES[name], size, detail, start, number, out, *operands, 0, 0, 0][:9])

    def instruct(self, node: Node, out: int) -> None:
        operation, name = node.operation, node.operation.name
        operands = [self.operands[operand] for operand in node.operands]
        if operation is take and node.size == 1 and node.operands[0] is self.variable:
            return self.write("variable", out, detail=node.detail.start)
        self.variable_is_array |= self.variable in node.operands
        if isinstance(operation, Elementwise) and name not in ELEMENTWISE:
            self.write(operation.code, out, operands, detail=len(operands), ufunc=operation.ufunc)
        elif operation is take and isinstance(node.detail, bytes):
            self.write("gather", out, operands, table=node.detail)
        elif operation is take and node.size == 1:
            self.write("pick", out, [operands[0] + 4 * node.detail.start])
        elif operation is take:
            self.operands[node] = operands[0] + 4 * node.detail.start
        elif operation is place:
            self.write("clear", out, size=node.size)
            for part, index in zip(operands, node.detail, strict=True):
                if isinstance(index, range):
                    self.write("add_to", out + 4 * index.start, [part], len(index))
                else:
                    self.write("scatter", out, [part], index_size(index), table=index)
        elif isinstance(operation, Whole):
            self.write(operation.code, out, operands, node.size, *operation.encode(node))
        else:
            self.write(name, out, operands, detail=node.detail or 0)

    def loop(self, size: int, nodes: list[Node], escaping: set[Node]) -> None:
        self.write("loop", 0, size=size, detail=len(nodes))
        last_reader = {operand: node for node in nodes for operand in node.operands}
        free: list[int] = []
        for node in nodes:
            if node.operation is EMIT:
                out = 0
            elif node in escaping or node.size == 1:
                out = self.store(node)
            else:
                out = free.pop() if free else 4 * self.allocate(min(size, BLOCK)) + REGISTER
                self.operands[node] = out
            self.instruct(node, out)
            for operand in dict.fromkeys(node.operands):
                if last_reader[operand] is node and self.operands[operand] & 3 == REGISTER:
                    free.append(self.operands[operand])

    def program(self, kept: Sequence[Node], outputs: Sequence[Node] = ()) -> list[int]:
        """Returns (start, stop) of instructions that leave `kept` in memory and emit `outputs`."""
        emits: dict[Node, list[Node]] = defaultdict(list)
        offset = 0
        for output in outputs:
            source = compact(output)
            emits[source].append(Node(output.graph, EMIT, (source,), output.size, offset))
            offset += output.size
        # An output goes out as soon as it is made, which frees its register.
        nodes = []
        for node in ancestry([*kept, *emits], self.operands):
            nodes += [node, *emits.pop(node, ())]
        groups, escaping = schedule(nodes + [emit for rest in emits.values() for emit in rest])
        escaping.update(kept)
        start = len(self.rows)
        for size, group in groups:
            if size:
                self.loop(size, group, escaping)
                continue
            for node in group:
                is_view = node.operation is take and node.size > 1
                self.instruct(node, 0 if is_view or node.operation is EMIT else self.store(node))
        return [start, len(self.rows)]


def carried(first: Program, second: Program, known: dict[Node, int]) -> list[Node]:
    """The costly nodes that both programs need, the latest first: each spares its ancestors."""
    needed = set(ancestry(map(compact, second.outputs), known))
    nodes, room = [], MOST_CARRIED
    for node in reversed(ancestry(map(compact, first.outputs), known)):
        costly = isinstance(node.operation, Elementwise) and node.operation.name not in CHEAP
        if costly and node in needed and node.size <= room:
            nodes.append(node)
            room -= node.size
    return nodes


def assemble(
    n: int,
    variable: Node,
    direction: Node | None,
    inputs: Sequence[Node | None],
    programs: Sequence[Program],
    excerpts: Mapping[int, bytes],
) -> Tape:
    """The tape of these programs. `inputs` has None for each argument that is not an input."""
    assembler = Assembler(variable)
    x_address = assembler.store(variable) // 4
    direction_address = assembler.store(direction) // 4 if direction else -1
    roots = [
        compact(node)
        for program in programs
        for node in (*program.scalars, *program.outputs)
        if node
    ]
    nodes = ancestry(roots)
    # Another branch may read any input, and copies it from here.
    guarded, read = programs[0].failures is not None, set(nodes)
    slots = [[-1, -1, 0] for _ in inputs]
    for k, node in enumerate(inputs):
        if node:
            address = assembler.store(node) // 4 if guarded or node in read else -1
            slots[k] = [address, node.size, assembler.table(excerpts[k]) if k in excerpts else 0]
    needed = roots.copy()
    for node in nodes:
        if node.operation is CONSTANT:
            assembler.store_constant(node)
        elif node.sources & VARYING:
            needed += node.operands
    entries = [assembler.program([node for node in needed if not node.sources & VARYING]) + [0] * 3]

    # The other programs share the rest of the memory, unless one follows another.
    top, prepared, carries = assembler.top, assembler.operands, False
    for program, after in zip(programs, [*programs[1:], Program()], strict=True):
        kept = carried(program, after, prepared) if after.follows else []
        assembler.top, assembler.operands = top, prepared.copy()
        bounds = assembler.program([*filter(None, program.scalars), *kept], program.outputs)
        entries.append(bounds + [assembler.operands[at] if at else 0 for at in program.scalars])
        if kept:
            top = assembler.top
            prepared = prepared | {node: assembler.operands[node] for node in kept}
            carries = True

    return Tape(
        np.array(assembler.rows, np.intp).reshape(-1, 9),
        np.frombuffer(b"".join(reversed(assembler.constants))),
        np.frombuffer(b"".join(assembler.tables), np.intp),
        np.array(slots, np.intp).reshape(-1, 3),
        np.array(entries, np.intp),
        tuple(assembler.ufuncs),
        n=n,
        memory_size=assembler.memory_size,
        x_address=x_address if assembler.variable_is_array or carries or guarded else -1,
        direction_address=direction_address,
        carries=carries,
        has_lanes=not guarded
        and all(row[0] in LANE_CODES for row in assembler.rows[slice(*entries[1][:2])]),
        nonlinear=any(
            node.sources & VARYING
            and isinstance(node.operation, Elementwise)
            and node.operation.name not in CHEAP
            for node in nodes
        ),
    )
