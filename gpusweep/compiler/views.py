"""Which loads NumPy must copy.

An array that is used in slices is held as one NumPy array, with a row for each entry. A load from it is a view, which
a later store changes. That does no harm if the view's last use comes first.
"""

from gpusweep.compiler.program import (
    If,
    Memory,
    Node,
    Operand,
    Program,
    Statement,
    Store,
    operands_of,
    statements_in,
    walk,
)

# These may return an operand, or a view of it.
_PASSING_ON = ("where", "subscript")


def is_slice(index: Operand) -> bool:
    return isinstance(index, Node) and index.operation == "slice"


def sliced_arrays(program: Program) -> set[Memory]:
    return {
        statement.memory
        for statement, _ in walk(program.body)
        if isinstance(statement, Node | Store) and statement.memory and is_slice(operands_of(statement)[0])
    }


def loads_to_copy(program: Program, sliced: set[Memory]) -> set[Node]:
    """Those that are used after a store to their array, and those that a variable or another array would keep."""
    # For each value, the loads that it may be a view of.
    viewed, stale, copied = dict[Operand, set[Node]](), set[Node](), set[Node]()

    def overwrite(memory: Memory) -> None:
        stale.update(load for load in viewed if isinstance(load, Node) and load.memory is memory)

    def use(statement: Statement) -> set[Node]:
        loads = {load for operand in operands_of(statement) for load in viewed.get(operand, ())}
        copied.update(loads & stale)
        return loads

    def follow(block: list[Statement]) -> None:
        for statement in block:
            if isinstance(statement, Store):
                loads = use(statement)
                overwrite(statement.memory) if statement.memory in sliced else copied.update(loads)
            elif isinstance(statement, Node):
                loads = use(statement)
                if statement.memory in sliced:
                    viewed[statement] = {statement}
                elif statement.operation in _PASSING_ON:
                    viewed[statement] = loads
            else:
                # In a loop, a store also comes before the uses of the next turn.
                for inner, _ in () if isinstance(statement, If) else walk([statement]):
                    if isinstance(inner, Store) and inner.memory in sliced:
                        overwrite(inner.memory)
                follow(statements_in(statement))

    follow(program.body)
    return copied
