"""Everything that can be refused before the start, without simulating the cell."""

from collections.abc import Iterator, Mapping

from protocols.capacity import empties, fills, measuring_paths
from protocols.compiler import Compiler
from protocols.document import Protocol, walk
from protocols.equipment import Equipment
from protocols.limits import CellLimits
from protocols.problems import Checked, Problem
from protocols.program import Node, Program, Threshold
from protocols.safety import unusual_limits
from protocols.step_rules import Finding, step_findings

_ORDER = ("error", "confirm", "warning")


def check(
    protocol: Protocol,
    limits: CellLimits,
    equipment: Equipment | None = None,
    parameters: Mapping[str, str] | None = None,
) -> Checked:
    equipment = equipment or Equipment()
    values, problems = _parameter_values(protocol, parameters or {})
    if problems:
        return Checked(None, tuple(problems))
    compiler = Compiler(protocol, limits, equipment)
    program = Program(protocol.name, compiler.compile(values), limits, equipment, values)
    problems = compiler.problems
    is_whole = not problems  # the rules for blocks would mislead where a step is missing
    if is_whole and not program.actions:
        problems.append(Problem("error", "the protocol has no steps: add one"))
    written = {position: entry.title for position, entry in walk(protocol.steps)} if program.steps else {}
    for node, findings in _findings(program, written, is_whole):
        problems += [Problem(f.severity, f.message, node.position, node.text, f.fix) for f in findings]
    problems += [Problem("confirm", f"the cell's {limit}") for limit in unusual_limits(limits)]
    # The values of an "each" block often share one mistake.
    unique = {(problem.position, problem.message): problem for problem in reversed(problems)}
    problems = sorted(unique.values(), key=lambda problem: (_ORDER.index(problem.severity), problem.position))
    has_error = any(problem.severity == "error" for problem in problems)
    return Checked(None if has_error else program, tuple(problems))


def with_fixes(protocol: Protocol, checked: Checked) -> Protocol:
    """The protocol with each fix that the check offers."""
    for problem in checked.problems:
        if problem.fix:
            protocol = protocol.with_sentence(problem.position, problem.fix)
    return protocol


def _parameter_values(protocol: Protocol, given: Mapping[str, str]) -> tuple[dict[str, str], list[Problem]]:
    known = ", ".join(protocol.parameters) or "none"
    messages = [
        f"the protocol has no parameter {name!r}: it has {known}"
        for name in given
        if name not in protocol.parameters
    ]
    values = {}
    for name, parameter in protocol.parameters.items():
        values[name] = " ".join(str(given.get(name, parameter.default or "")).split())
        if not values[name]:
            messages.append(f"give a value for the parameter {name!r}")
    return values, [Problem("error", message) for message in messages]


def _findings(
    program: Program, written: Mapping[tuple[int, ...], str], is_whole: bool
) -> Iterator[tuple[Node, list[Finding]]]:
    measuring = measuring_paths(program)
    chamber_c: float | None = None
    is_filled = is_measured = False
    for node, *_ in program.links.values():
        if node.kind == "repeat" and node.count != 1:  # a later pass starts where the one before ended
            set_c = [
                inner.action.temperature_c for inner in node.walk() if inner.action.temperature_c is not None
            ]
            chamber_c = min(set_c[-1:] + ([] if chamber_c is None else [chamber_c]), default=None)
        if node.kind != "step":
            yield node, list(_block_findings(node, program, measuring)) if is_whole else []
            continue
        action = node.action
        chamber_c = chamber_c if action.temperature_c is None else action.temperature_c
        findings = list(step_findings(action, written[node.position], program, chamber_c))
        quantities = {end.quantity for end in action.ends}
        if "soc" in quantities and not is_filled:
            findings.append(
                Finding("warning", "SOC is guessed from the first voltage: charge fully before this")
            )
        if "capacity share" in quantities and not is_measured:
            findings.append(
                Finding("warning", "no capacity is measured before this, so the nominal one is used")
            )
        is_measured |= node.path in measuring and (is_filled or action.measures_capacity)
        is_filled |= fills(action, program.limits)
        yield node, findings


def _block_findings(node: Node, program: Program, measuring: set[str]) -> Iterator[Finding]:
    if node.kind == "every" and not any(block.kind == "repeat" for block in program.ancestors(node.path)):
        yield Finding("error", "'every' counts the passes of a repeat: move it inside one")
    if (
        any(condition.quantity == "temperature" for condition in node.conditions)
        and not program.equipment.thermometer
    ):
        yield Finding("error", "the channel has no thermometer: add one to the bench, or drop this condition")
    if node.kind != "repeat":
        return
    if not _always_runs_a_step(node.steps):
        yield Finding("error", "a pass of this repeat may run no step: add an 'else', or a Rest")
    reasons = [_why_never(condition, node, program, measuring) for condition in node.conditions]
    if reasons and all(reasons):
        if node.count is None:
            yield Finding("error", f"this repeat can never end: {reasons[0]}")
        else:
            yield Finding("warning", f"only its count can end this repeat: {reasons[0]}")


def _always_runs_a_step(branch: tuple[Node, ...]) -> bool:
    return any(
        node.kind == "step"
        or (
            _always_runs_a_step(node.steps)
            and (node.kind in ("repeat", "group") or _always_runs_a_step(node.otherwise))
        )
        for node in branch
    )


def _why_never(condition: Threshold, repeat: Node, program: Program, measuring: set[str]) -> str:
    limits = program.limits
    inside = list(repeat.walk())
    quantity, side, value = condition
    if quantity in ("capacity", "health"):
        measures = [node.action for node in inside if node.path in measuring]
        is_filled = any(fills(node.action, limits) for node in inside)
        if not measures or not (is_filled or measures[0].measures_capacity):
            return "nothing in it measures capacity; charge and discharge fully, or add (measure capacity)"
        if value <= 0:
            return "give a capacity above zero"
    reaches = {"empty": empties, "full": fills}.get(quantity)
    if reaches and not any(reaches(node.action, limits) for node in inside):
        return f"no step in it leaves the cell {quantity}; end one on the cell's voltage limit"
    if quantity == "cycle" and not {1, -1} <= {
        n.action.direction for n in inside if n.action.counts_for_cycle
    }:
        return "the cycle count rises only with a charge and a discharge; give it a count"
    if quantity == "voltage" and (value > limits.max_voltage_v if side > 0 else value < limits.min_voltage_v):
        return f"{value:g} V is outside the cell's limits; choose a voltage within them"
    return ""
