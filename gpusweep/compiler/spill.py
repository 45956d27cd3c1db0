"""What a GPU thread keeps in shared memory, so that its registers are left to the mesh."""

from collections.abc import Iterator

from gpusweep.compiler.program import Kind, Memory, Node, Program, Statement, Store, While

# For a thread. Two blocks then still fit the shared memory of the oldest card.
_MOST_BYTES = 240


def _nested(block: list[Statement], depth: int = 0) -> Iterator[tuple[Node | Store, int]]:
    """Each statement, and how many `while` loops it is in."""
    for statement in block:
        if isinstance(statement, While):
            yield from _nested(statement.head + statement.body, depth + 1)
        elif isinstance(statement, Node | Store):
            yield statement, depth
        else:
            yield from _nested(statement.body, depth)


def spilled(program: Program) -> set[Memory | Node]:
    """Arrays that the innermost loop does not change, and values from the set-up that it does not read."""
    if any(isinstance(memory.size, Node) for memory in program.scratch):
        return set()
    written: dict[Memory, int] = {}
    read: dict[object, int] = {}
    for statement, depth in _nested(program.body):
        if isinstance(statement, Store):
            written[statement.memory] = max(written.get(statement.memory, 0), depth)
        for operand in [statement.value] if isinstance(statement, Store) else statement.operands:
            read[operand] = max(read.get(operand, 0), depth)
    deepest = max(written.values(), default=0)
    memories = [own for own in program.scratch if own.kind is Kind.REAL and 0 < written[own] < deepest]
    values = [
        own
        for own in program.body
        if isinstance(own, Node) and own.kind is Kind.REAL and 0 < read.get(own, 0) < deepest
    ]
    count = len(values) + sum(program.size_of(memory, []) for memory in memories)
    return {*memories, *values} if memories and count * program.dtype.itemsize <= _MOST_BYTES else set()
