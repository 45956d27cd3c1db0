"""What one turn of a loop computes, as a graph from what it finds in memory to what it leaves there."""

from dataclasses import replace
from typing import NamedTuple

from gpusweep.compiler.program import Kind, Loop, Memory, Node, Operand, Store


class NotVectorisable(Exception):
    """The loop must run turn by turn."""


class Cell(NamedTuple):
    """A variable, or the entry of an array that lies a constant from the loop's counter."""

    memory: Memory
    # None for a variable.
    offset: int | None


class Turn:
    """Of a loop without branches, in which only variables carry anything from one turn to a later one."""

    def __init__(self, loop: Loop) -> None:
        # The nodes that are the same in every turn, in order, and those that are not.
        self.invariants, self.varying = list[Node](), set[Node]()
        # The load of what a cell holds when the turn starts, and what the turn leaves in a cell.
        self.found, self.left = dict[Node, Cell](), dict[Cell, Operand]()
        self._changed = {statement.memory for statement in loop.body if isinstance(statement, Store)}
        self._offsets: dict[Operand, int] = {loop.counter: 0}
        # What stands for each of the body's own nodes, and what each cell holds so far.
        self._stand_ins, self._held = dict[Operand, Operand](), dict[Cell, Operand]()
        for statement in loop.body:
            if isinstance(statement, Store):
                cell = self._cell(statement.memory, statement.index)
                self.left[cell] = self._held[cell] = self._resolved(statement.value)
            elif isinstance(statement, Node):
                self._read(statement)
            else:
                raise NotVectorisable
        self._require_no_overlap(-1 if loop.backwards else 1)

    def _resolved(self, operand: Operand) -> Operand:
        if operand in self._offsets:
            raise NotVectorisable
        return self._stand_ins.get(operand, operand)

    def _cell(self, memory: Memory, index: Operand) -> Cell:
        is_variable = memory.space is None
        if memory.dtype is not None or memory.kind is not Kind.REAL or not (is_variable or index in self._offsets):
            raise NotVectorisable
        return Cell(memory, None if is_variable else self._offsets[index])

    def _read(self, node: Node) -> None:
        match node.operation, node.kind, node.operands:
            case "add" | "subtract", Kind.INDEX, (index, int(step)) if index in self._offsets:
                self._offsets[node] = self._offsets[index] + (step if node.operation == "add" else -step)
            case "load", _, (index,) if node.memory and (node.memory in self._changed or index in self._offsets):
                if (cell := self._cell(node.memory, index)) not in self._held:
                    self.found[node], self._held[cell] = cell, node
                    self.varying.add(node)
                self._stand_ins[node] = self._held[cell]
            case _:
                self._stand_ins[node] = own = replace(node, operands=tuple(map(self._resolved, node.operands)))
                if self.varying.isdisjoint(own.operands):
                    self.invariants.append(own)
                elif own.kind in (Kind.REAL, Kind.MASK):
                    self.varying.add(own)
                else:
                    raise NotVectorisable

    def _require_no_overlap(self, direction: int) -> None:
        """No turn may read an entry that an earlier one has written, and no two may write the same."""
        written = {cell.memory: cell.offset for cell in self.left}
        if len(written) < len(self.left):
            raise NotVectorisable
        for memory, offset in self.found.values():
            if offset is not None and (own := written.get(memory)) is not None and direction * (own - offset) > 0:
                raise NotVectorisable

    def cycle(self, found: Node) -> list[Node]:
        """The nodes that lead from a variable's old value to its new one, in order."""
        leads: dict[Operand, bool] = {found: True}

        def follows(operand: Operand) -> bool:
            if operand not in leads and isinstance(operand, Node) and operand in self.varying:
                leads[operand] = any([follows(own) for own in operand.operands])  # noqa: C419
            return leads.get(operand, False)

        follows(self.left[self.found[found]])
        return [node for node, own in leads.items() if own and isinstance(node, Node) and node is not found]
