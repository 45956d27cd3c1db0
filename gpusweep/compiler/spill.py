"""What a GPU thread keeps in shared memory, so that its registers are left to the mesh."""

from gpusweep.compiler.program import Kind, Memory, Node, Program, Store, operands_of, walk

# For a thread. Two blocks then still fit the shared memory of the oldest card.
_MOST_BYTES = 240


def spilled(program: Program) -> set[Memory | Node]:
    """Arrays that the innermost loop does not change, and values from the set-up that it does not read."""
    if any(isinstance(memory.size, Node) for memory in program.scratch):
        return set()
    written: dict[Memory, int] = {}
    read: dict[object, int] = {}
    for statement, depth in walk(program.body):
        if isinstance(statement, Store):
            written[statement.memory] = max(written.get(statement.memory, 0), depth)
        for operand in operands_of(statement):
            read[operand] = max(read.get(operand, 0), depth)
    deepest = max(written.values(), default=0)
    memories = [memory for memory in program.scratch if memory.kind is Kind.REAL and 0 < written[memory] < deepest]
    reals = (statement for statement in program.body if isinstance(statement, Node) and statement.kind is Kind.REAL)
    values = [memory for memory in reals if 0 < read.get(memory, 0) < deepest]
    count = len(values) + sum(program.size_of(memory, []) for memory in memories)
    return {*memories, *values} if memories and count * program.dtype.itemsize <= _MOST_BYTES else set()
