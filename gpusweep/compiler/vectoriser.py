"""Rewrites loops over arrays as arithmetic on slices of them, so that one call to NumPy serves every turn.

A slice has a row for each turn. A variable that is carried from turn to turn gets a history, which has one row more:

- If its new value does not depend on its old one, the history is the first value followed by the new ones.
- If a mask only chooses between a new value and the old one, each row is filled from the last that was chosen.
- Otherwise it is a recurrence. That stays a loop, but with only the operations that lead from the old value to the new.

Each number still comes from the same operations in the same order, so no result changes. A loop that does not fit is
left as it is, and so is one outside every `while`, which takes little of the time.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import count

from gpusweep.compiler.program import (
    ARITHMETIC,
    If,
    Kind,
    Loop,
    Memory,
    Node,
    Operand,
    Program,
    Statement,
    Store,
    While,
)
from gpusweep.compiler.turn import Location, NotVectorisable, Turn

# For new nodes. The tracer's own numbers stay far below it.
_FIRST_NUMBER = 10**9


def vectorised(program: Program) -> Program:
    """The result has three operations that only NumPy's printer knows: `slice`, `subscript` and `fill`."""
    numbers, temporaries = count(_FIRST_NUMBER), list[Memory]()

    def rewritten(block: list[Statement], repeated: bool) -> Iterator[Statement]:
        for statement in block:
            if isinstance(statement, Node | Store):
                yield statement
                continue
            if repeated and isinstance(statement, Loop):
                try:
                    yield from _VectorisedLoop(statement, numbers, temporaries).statements
                    continue
                except NotVectorisable:
                    pass
            yield replace(statement, body=[*rewritten(statement.body, repeated or isinstance(statement, While))])

    body = [*rewritten(program.body, False)]
    return replace(program, body=body, scratch=program.scratch + temporaries).pruned()


class _VectorisedLoop:
    def __init__(self, loop: Loop, numbers: Iterator[int], temporaries: list[Memory]) -> None:
        """All loops share the temporary arrays, which then stay in the cache. This one adds to them if it must."""
        self._loop, self._numbers, self._temporaries = loop, numbers, temporaries
        self._turn = turn = Turn(loop)
        arrays = [location.memory for location in (*turn.reads.values(), *turn.writes) if location.offset is not None]
        if not arrays:
            raise NotVectorisable
        # It has an entry for each turn, so the temporary arrays take its size.
        self._model = arrays[0]
        self._free = [temporary for temporary in reversed(temporaries) if temporary.size == self._model.size]
        self._uses = Counter([*(operand for node in turn.varying for operand in node.operands), *turn.writes.values()])
        # For each value, the slice that holds it, and the temporary array of that slice if it has one.
        self._values, self._homes = dict[Operand, Operand](), dict[Operand, Memory]()
        self._slices, self._waiting = dict[tuple[Operand, Operand, int], Node](), set[Node]()
        # By carried variable, its value after the last turn.
        self._last: dict[Memory, Operand] = {}

        self._body: list[Statement] = [*turn.invariants]
        has_turns = self._node("less", Kind.FLAG, loop.start, loop.stop)
        self.statements: list[Statement] = [has_turns, If(has_turns, self._body)]
        self._turns = self._put("subtract", Kind.INDEX, loop.stop, loop.start) if loop.start else loop.stop
        self._rows = self._slice(0, self._turns, 0)
        # Every array is loaded before any is stored, and every variable too.
        for load, location in turn.reads.items():
            if location.offset is not None:
                self._values[load] = self._put("load", Kind.REAL, self._entries(location), memory=location.memory)
        for location, value in turn.writes.items():
            if location.offset is not None:
                self._assign(location.memory, self._entries(location), value)
        for load in turn.reads:
            self._slice_of(load)
        for (variable, offset), value in turn.writes.items():
            if offset is None and variable not in self._last:
                self._last[variable] = self._last_row(self._slice_of(value)) if value in turn.varying else value
        self._body += [Store(variable, 0, value) for variable, value in self._last.items()]

    def _node(self, operation: str, kind: Kind, *operands: Operand, memory: Memory | None = None) -> Node:
        return Node(next(self._numbers), operation, kind, operands, memory)

    def _put(self, operation: str, kind: Kind, *operands: Operand, memory: Memory | None = None) -> Node:
        self._body.append(node := self._node(operation, kind, *operands, memory=memory))
        return node

    def _plus(self, index: Operand, offset: int) -> Operand:
        if not isinstance(index, Node):
            return index + offset
        return self._put("add", Kind.INDEX, index, offset) if offset else index

    def _slice(self, start: Operand, stop: Operand, offset: int) -> Node:
        if (key := (start, stop, offset)) not in self._slices:
            self._slices[key] = self._put("slice", Kind.INDEX, self._plus(start, offset), self._plus(stop, offset))
        return self._slices[key]

    def _entries(self, location: Location) -> Node:
        return self._slice(self._loop.start, self._loop.stop, location.offset or 0)

    def _last_row(self, values: Operand) -> Node:
        return self._put("subscript", Kind.REAL, values, 0 if self._loop.backwards else -1)

    def _temporary(self) -> Memory:
        """If it is taken again too soon, that costs only a copy: see `views`."""
        if not self._free:
            self._temporaries.append(temporary := replace(self._model, name=f"temporary{len(self._temporaries)}"))
            return temporary
        return self._free.pop()

    def _used(self, operand: Operand) -> None:
        self._uses[operand] -= 1
        if not self._uses[operand] and operand in self._homes:
            self._free.append(self._homes.pop(operand))

    def _is_ready(self, node: Node) -> bool:
        """Finds the slices that a varying node needs. It is then ready to be computed, unless it is known already."""
        if node not in self._values and node in self._turn.reads:
            self._carry(node)
        for operand in () if node in self._values else node.operands:
            self._slice_of(operand)
        # A variable's history may have given it meanwhile.
        return node not in self._values

    def _computed(self, node: Node) -> Node:
        operands = [*map(self._spread if node.operation in ARITHMETIC else self._slice_of, node.operands)]
        for operand in node.operands:
            self._used(operand)
        return self._put(node.operation, node.kind, *operands, memory=node.memory)

    def _slice_of(self, value: Operand) -> Operand:
        """Its values in all turns. An invariant stands for itself."""
        if not isinstance(value, Node) or value not in self._turn.varying:
            return value
        if self._is_ready(value):
            self._values[value] = result = self._computed(value)
            # A `where` may return an invariant, which the store spreads.
            if value.operation in (*ARITHMETIC, "where"):
                self._keep(value, result)
        return self._values[value]

    def _spread(self, value: Operand) -> Operand:
        """Even an invariant gets a slice, since NumPy is several times slower to start on unlike shapes."""
        if isinstance(value, Node) and value not in self._values:
            self._keep(value, value)
        return self._values.get(value, value)

    def _assign(self, array: Memory, entries: Node, value: Operand) -> None:
        """A value that nothing has needed yet is computed straight into the array, and is then read from there."""
        if isinstance(value, Node) and value in self._turn.varying and self._is_ready(value):
            self._body.append(Store(array, entries, self._computed(value)))
            self._values[value] = self._put("load", Kind.REAL, entries, memory=array)
        else:
            self._body.append(Store(array, entries, self._slice_of(value)))
        self._used(value)

    def _keep(self, node: Node, value: Operand) -> None:
        self._homes[node] = array = self._temporary()
        self._body.append(Store(array, self._rows, value))
        self._values[node] = self._put("load", Kind.REAL, self._rows, memory=array)

    def _carry(self, old: Node) -> None:
        """Finds a variable's history, and from it the slices of its old and its new values."""
        if old in self._waiting:
            # Two variables depend on each other.
            raise NotVectorisable
        self._waiting.add(old)
        variable, new = self._turn.reads[old].memory, self._turn.writes[self._turn.reads[old]]
        backwards, cycle, history = self._loop.backwards, self._turn.cycle(old), self._temporary()
        old_rows, new_rows = (self._slice(0, self._turns, int(direction)) for direction in (backwards, not backwards))
        first = self._put("load", Kind.REAL, 0, memory=variable)
        self._body.append(Store(history, self._turns if backwards else 0, first))

        varying = self._turn.varying - {old}
        match cycle:
            case [] if new is not old:
                self._assign(history, new_rows, new)
            case [Node(operation="where", operands=(mask, value, kept))] if kept is old and {mask, value} <= varying:
                self._assign(history, new_rows, value)
                rows = self._slice(0, self._plus(self._turns, 1), 0)
                unfilled, history = self._put("load", Kind.REAL, rows, memory=history), self._temporary()
                filled = self._put("fill", Kind.REAL, unfilled, self._slice_of(mask), int(backwards))
                self._body.append(Store(history, rows, filled))
            case _:
                self._recur(old, cycle, history)
        for variable_node, rows in ((new, new_rows), (old, old_rows)):
            if variable_node in self._turn.varying:
                self._values[variable_node] = self._put("load", Kind.REAL, rows, memory=history)
        self._last[variable] = self._put("load", Kind.REAL, 0 if backwards else self._turns, memory=history)

    def _recur(self, old: Node, cycle: list[Node], history: Memory) -> None:
        location, counter, backwards = self._turn.reads[old], self._node("counter", Kind.INDEX), self._loop.backwards
        body: list[Statement] = [current := self._node("load", Kind.REAL, 0, memory=location.memory)]
        in_turn: dict[Operand, Operand] = {old: current}
        for node in cycle:
            for operand in node.operands:
                if isinstance(operand, Node) and operand in self._turn.varying and operand not in in_turn:
                    in_turn[operand] = row = self._node("subscript", operand.kind, self._slice_of(operand), counter)
                    body.append(row)
            operands = (in_turn.get(operand, operand) for operand in node.operands)
            in_turn[node] = result = self._node(node.operation, node.kind, *operands, memory=node.memory)
            body.append(result)
        new, place = in_turn[self._turn.writes[location]], counter
        if not backwards:
            body.append(place := self._node("add", Kind.INDEX, counter, 1))
        body += [Store(location.memory, 0, new), Store(history, place, new)]
        self._body.append(Loop(counter, 0, self._turns, backwards, body))
