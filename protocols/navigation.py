"""Which step comes next: repeats, branches, jumps and edits."""

from dataclasses import replace

from protocols.program import Node, Program, Threshold
from protocols.state import State


def first_step(program: Program, state: State) -> Node | None:
    return _descend(program.steps[0], program, state)


def next_step(program: Program, state: State) -> Node | None:
    return _descend(_after(program.links[state.path].node, program, state), program, state)


def jump_to(path: str, program: Program, state: State) -> Node | None:
    """Repeats that hold both the old step and the new one keep their count; others start again."""
    around = [node.path for node in program.ancestors(path) if node.kind == "repeat"]
    state.passes = {path: state.passes.get(path, 1) for path in reversed(around)}
    state.repeat_started_s = {path: state.repeat_started_s.get(path, state.running_s) for path in around}
    return _descend(program.links[path].node, program, state)


def require_same_past(old: Program, new: Program, path: str) -> None:
    """Refuses an edit of the running step or one before it. A repeat around it may get another end."""
    if not path:
        return
    open_repeats = {node.path for node in old.ancestors(path) if node.kind == "repeat"}
    reached = list(old.links.values())[: old.links[path].number]
    for node, number, _, _ in reached:
        other = new.links.get(node.path)
        is_same = other is not None and other.number == number and other.node.kind == node.kind
        if other and is_same and node.kind != "group" and node.path not in open_repeats:
            is_same = _meaning(other.node) == _meaning(node)
        if not is_same:
            raise ValueError(
                f"step {node.path} ({node.text}) has been reached: only later steps can be edited"
            )


def _meaning(node: Node) -> Node:
    return replace(node, text="", steps=(), otherwise=())


def _descend(node: Node | None, program: Program, state: State) -> Node | None:
    """The first step that runs from this node on."""
    while node is not None and node.kind != "step":
        if node.kind == "repeat":
            state.passes[node.path] = 1
            state.repeat_started_s[node.path] = state.running_s
        branch = node.steps if _takes_main_branch(node, program, state) else node.otherwise
        node = branch[0] if branch else _after(node, program, state)
    return node


def _takes_main_branch(node: Node, program: Program, state: State) -> bool:
    if node.kind == "if":
        return any(_holds(condition, program, state, 0.0) for condition in node.conditions)
    if node.kind == "every":
        repeat = next(block for block in program.ancestors(node.path) if block.kind == "repeat")
        since_first = state.passes[repeat.path] - node.starting
        return since_first >= 0 and since_first % (node.count or 1) == 0
    return True


def _after(node: Node, program: Program, state: State) -> Node | None:
    """The node that follows one that has run, which may start another pass of a repeat."""
    while True:
        _, _, parent, following = program.links[node.path]
        if following is not None or parent is None:
            return following
        if parent.kind == "repeat":
            if not _is_over(parent, program, state):
                state.passes[parent.path] += 1
                return parent.steps[0]
            del state.passes[parent.path], state.repeat_started_s[parent.path]
        node = parent


def _is_over(repeat: Node, program: Program, state: State) -> bool:
    if repeat.count is not None and state.passes[repeat.path] >= repeat.count:
        return True
    started_s = state.repeat_started_s[repeat.path]
    return any(_holds(condition, program, state, started_s) for condition in repeat.conditions)


def _holds(condition: Threshold, program: Program, state: State, started_s: float) -> bool:
    """A condition on something not yet measured does not hold."""
    first_ah = state.first_capacity_ah
    value = {
        "capacity": state.capacity_ah,
        "health": state.capacity_ah / first_ah if state.capacity_ah and first_ah else None,
        "voltage": state.voltage_v,
        "temperature": state.temperature_c,
        "soc": state.soc(program.limits.nominal_capacity_ah),
        "time": state.running_s - started_s,
        "cycle": state.cycle_count,
        "empty": state.reached == "empty",
        "full": state.reached == "full",
    }[condition.quantity]
    return value is not None and condition.side * (value - condition.value) >= -1e-6
