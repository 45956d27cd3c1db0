"""What one turn of a loop computes, as a graph from what it reads to what it writes."""

from dataclasses import replace
from typing import NamedTuple

from gpusweep.compiler.program import Kind, Loop, Memory, Node, Operand, Store


class NotVectorisable(Exception):
    """The loop must run turn by turn."""


class Location(NamedTuple):
    """A variable, or the entry of an array that lies a constant from the loop's counter."""

    memory: Memory
    # None for a variable.
    offset: int | None


class Turn:
    """Of a loop without branches, in which only variables carry anything from one turn to a later one."""

    def __init__(self, loop: Loop) -> None:
        # The nodes that are the same in every turn, in order, and those that are not.
        self.invariants, self.varying = list[Node](), set[Node]()
        # The load of what a location holds when the turn starts, and what the turn leaves in a location.
        self.reads, self.writes = dict[Node, Location](), dict[Location, Operand]()
        self._changed = {statement.memory for statement in loop.body if isinstance(statement, Store)}
        self._offsets: dict[Operand, int] = {loop.counter: 0}
        # What stands for each of the body's own nodes, and what each location holds so far.
        self._stand_ins, self._held = dict[Operand, Operand](), dict[Location, Operand]()
        for statement in loop.body:
            if isinstance(statement, Store):
                location = self._location(statement.memory, statement.index)
                self.writes[location] = self._held[location] = self._resolved(statement.value)
            elif isinstance(statement, Node):
                self._read(statement)
            else:
                raise NotVectorisable
        self._require_no_overlap(-1 if loop.backwards else 1)

    def _resolved(self, operand: Operand) -> Operand:
        if operand in self._offsets:
            raise NotVectorisable
        return self._stand_ins.get(operand, operand)

    def _location(self, memory: Memory, index: Operand) -> Location:
        is_variable = memory.space is None
        if memory.dtype is not None or memory.kind is not Kind.REAL or not (is_variable or index in self._offsets):
            raise NotVectorisable
        return Location(memory, None if is_variable else self._offsets[index])

    def _read(self, node: Node) -> None:
        match node.operation, node.kind, node.operands:
            case "add" | "subtract", Kind.INDEX, (index, int(step)) if index in self._offsets:
                self._offsets[node] = self._offsets[index] + (step if node.operation == "add" else -step)
            case "load", _, (index,) if node.memory and (node.memory in self._changed or index in self._offsets):
                if (location := self._location(node.memory, index)) not in self._held:
                    self.reads[node], self._held[location] = location, node
                    self.varying.add(node)
                self._stand_ins[node] = self._held[location]
            case _:
                self._stand_ins[node] = stand_in = replace(node, operands=tuple(map(self._resolved, node.operands)))
                if self.varying.isdisjoint(stand_in.operands):
                    self.invariants.append(stand_in)
                elif stand_in.kind in (Kind.REAL, Kind.MASK):
                    self.varying.add(stand_in)
                else:
                    raise NotVectorisable

    def _require_no_overlap(self, direction: int) -> None:
        """No turn may read an entry that an earlier one has written, and no two may write the same."""
        written = {location.memory: location.offset for location in self.writes}
        if len(written) < len(self.writes):
            raise NotVectorisable
        for memory, offset in self.reads.values():
            if (
                offset is not None
                and (written_at := written.get(memory)) is not None
                and direction * (written_at - offset) > 0
            ):
                raise NotVectorisable

    def cycle(self, old: Node) -> list[Node]:
        """The nodes that lead from a variable's old value to its new one, in order."""
        leads: dict[Operand, bool] = {old: True}

        def follows(operand: Operand) -> bool:
            if operand not in leads and isinstance(operand, Node) and operand in self.varying:
                # Every operand must be visited, so `any` would stop too soon.
                leads[operand] = sum(map(follows, operand.operands)) > 0
            return leads.get(operand, False)

        follows(self.writes[self.reads[old]])
        return [node for node, does_lead in leads.items() if does_lead and isinstance(node, Node) and node is not old]
