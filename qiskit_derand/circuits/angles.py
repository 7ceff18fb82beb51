"""Work out gate angles here, so that a backend sees only plain parameters.

Backends differ in which functions of a parameter they can bind, and some bind them slowly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from qiskit import QuantumCircuit
from qiskit.circuit import ControlFlowOp, Parameter, ParameterExpression, ParameterVector

from ..support.bits import offsets


@dataclass(frozen=True, eq=False)
class Angles:
    """The distinct parameter expressions of a circuit's gates."""

    formulas: QuantumCircuit
    """One `rz` for each expression, so that Qiskit binds them all in one call."""
    columns: np.ndarray
    """For each parameter of `formulas`, its position among the values that will be given."""
    uses: np.ndarray
    """How many gates have each angle."""
    starts: np.ndarray
    """Where each run of angles that follow the same parameter begins."""

    def at(self, values: np.ndarray) -> np.ndarray:
        try:
            bound = self.formulas.assign_parameters(values[self.columns])
            angles = np.array([float(step.params[0]) for step in bound.data])
        except Exception as error:  # Qiskit has several kinds, by version and by function
            raise ValueError(
                f"a gate's angle is not a real number at these values: {error}"
            ) from error
        if not np.isfinite(angles).all():
            raise ValueError("a gate's angle is NaN or infinite at these parameter values")
        return angles

    def distances(self, others: np.ndarray, angles: np.ndarray) -> np.ndarray:
        """Roughly the Fubini-Study angle between the states at `angles` and at each of `others`.

        The turns of one parameter's gates add up, and different parameters' are orthogonal.
        """
        if not len(angles):
            return np.zeros(len(others))
        turns = abs(others - angles) * self.uses / 2
        return np.linalg.norm(np.add.reduceat(turns, self.starts, axis=1), axis=1)


def lift_angles(circuit: QuantumCircuit, names: list[str]) -> tuple[QuantumCircuit, Angles]:
    """The circuit with a new parameter for each distinct expression, and how to evaluate those.

    `names` are those of the parameters whose values will be given, in order.
    """
    position = {name: index for index, name in enumerate(names)}
    free, found = set(circuit.parameters), {}
    uses: dict[Any, int] = {}

    def count(expression: ParameterExpression) -> Any:
        if expression.parameters <= free:
            for_all = [expression]
        else:  # it has a loop's index too, so the backend must bind it
            for_all = list(expression.parameters & free)
        for each in for_all:
            found[key := _key(each, position)] = each
            uses[key] = uses.get(key, 0) + 1
        return expression

    _mapped(circuit, count)
    keys = sorted(found)
    taken = {parameter.name for parameter in _all_parameters(circuit)}
    name = "angle"
    while any(each.startswith(name) for each in taken):
        name += "_"
    slots = dict(zip(keys, ParameterVector(name, len(keys)), strict=True))

    def lifted(expression: ParameterExpression) -> Any:
        if expression.parameters <= free:
            return slots[_key(expression, position)]
        return expression.subs({p: slots[_key(p, position)] for p in expression.parameters & free})

    formulas = QuantumCircuit(1)
    for key in keys:
        formulas.rz(found[key], 0)
    leaders = np.unique([key[0][0] for key in keys], return_counts=True)[1]
    columns = np.array([position[parameter.name] for parameter in formulas.parameters], int)
    angles = Angles(formulas, columns, np.array([uses[key] for key in keys]), offsets(leaders)[:-1])
    return _mapped(circuit, lifted), angles


def _key(expression: ParameterExpression, position: dict[str, int]) -> tuple[tuple[int, ...], str]:
    return tuple(sorted(position[each.name] for each in expression.parameters)), str(expression)


def _all_parameters(circuit: QuantumCircuit) -> set[Parameter]:
    """Loop indices included."""
    inner = [s.operation.blocks for s in circuit.data if s.is_control_flow()]
    return set(circuit.parameters).union(*(_all_parameters(b) for each in inner for b in each))


def _mapped(circuit: QuantumCircuit, change: Any) -> QuantumCircuit:
    """A copy with `change` applied to each unbound expression, and without a global phase."""
    copy = circuit.copy_empty_like()
    copy.global_phase = 0
    for step in circuit.data:
        if step.is_control_flow() and isinstance(step.operation, ControlFlowOp):
            blocks = [_mapped(block, change) for block in step.operation.blocks]
            step = step.replace(step.operation.replace_blocks(blocks))
        elif any(_is_open(value) for value in step.params):
            operation = step.operation.to_mutable()
            operation.params = [change(v) if _is_open(v) else v for v in step.params]
            operation.definition = None
            step = step.replace(operation)
        copy._append(step)
    return copy


def _is_open(value: Any) -> bool:
    return isinstance(value, ParameterExpression) and bool(value.parameters)
