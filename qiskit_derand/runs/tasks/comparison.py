"""Compare the methods of mitigation on one parameter set, given what its pilot showed."""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...circuits.pauli_group import PauliGroup
from ...mitigation.corrected import MeasuredPlan
from ...mitigation.methods import methods_for
from ...mitigation.readout import ReadoutCalibration
from ...mitigation.rehearsal.forecast import TrialPlan
from ...mitigation.rehearsal.pricing import Price, Rehearsal, prices
from ...mitigation.symmetries import SelectionRule
from ...support.cache import Cache
from .groups import TermGroup
from .variants import CircuitVariants

_SHOTS_FOR_A_TWIN, _FEWEST_TWINS, _MOST_TWINS = 2500, 8, 64

_known: Cache[list[list[Price]]] = Cache(64)


def compared(
    mitigate_gates: bool | str,
    groups: Sequence[TermGroup],
    pilots: Sequence[MeasuredPlan | None],
    rule: SelectionRule,
    variants: CircuitVariants | None,
    readout: ReadoutCalibration | None,
    is_readout_measured: bool,
    shots: int,
) -> list[list[Price]]:
    """For each group, the price of each candidate. A forced method that has none is passed over.

    Args:
        mitigate_gates: The estimator's option.
        groups: The terms.
        pilots: What the pilot measured of each group.
        rule: All symmetries that may be selected by.
        variants: None without gate mitigation.
        readout: As far as it is known. None if readout error is not mitigated.
        is_readout_measured: False if `readout` is only the backend's report.
        shots: Roughly what will be spent.
    """
    probes = variants.probe_outcomes() if variants else []
    seen = [each.outcomes for each in (*probes, *pilots) if each is not None]
    evidence = _digest(
        [each.terms.key for each in groups],
        [(each.bits, each.counts) for each in seen],
        [each.plan.bases for each in pilots if each is not None],
        readout and readout.errors,
        variants and variants.profile,
        [*vars(rule.declared).values(), rule.paulis],
        (is_readout_measured, shots),
    )
    methods = methods_for(mitigate_gates)
    key = evidence, variants and variants.key, *methods
    if (known := _known.get(key)) is not None:
        return known

    rehearsal = None
    if variants is not None:
        measured = readout if is_readout_measured else None
        rng = np.random.default_rng(list(evidence))
        rehearsal = Rehearsal(variants.model, variants.profile, probes, measured, shots, rng)
    most_twins = int(np.clip(shots // _SHOTS_FOR_A_TWIN, _FEWEST_TWINS, _MOST_TWINS))
    options = []
    for group, pilot in zip(groups, pilots, strict=True):
        strings = variants.model.tracked(group.terms) if variants else 0 * group.basis_of
        trial = TrialPlan(group.terms, strings, group.bases, group.basis_of, shots / 4, pilot)
        given = trial, _rules(rule, group, variants), rehearsal, readout, most_twins
        options.append(prices(methods, *given) or prices(methods_for(True), *given))
    _known.put(key, options)
    return options


def _rules(
    rule: SelectionRule, group: TermGroup, variants: CircuitVariants | None
) -> list[SelectionRule]:
    """The ways to select, the strictest first.

    Outside the Z basis, a rehearsal and a twin can follow only Pauli symmetries that no rotation
    breaks. And not to select may be best, where few shots would be kept.
    """
    if variants is None:
        return [rule]
    strings = (*rule.paulis.generators, *rule.declared.single_strings().generators)
    paulis = SelectionRule(
        paulis=variants.model.kept_by_all_paths(PauliGroup(strings).independent())
    )
    if not group.terms.diagonal.all():
        return [paulis, SelectionRule()] if paulis else [paulis]
    if variants.model.has_bit_string or not paulis:
        return [rule, SelectionRule()] if rule else [rule]
    return [rule, paulis, SelectionRule()]


def _digest(*things: Any) -> bytes:
    digest = hashlib.blake2b(digest_size=16)
    for thing in things:
        if isinstance(thing, list | tuple):
            digest.update(_digest(*thing))
        else:
            digest.update(
                thing.tobytes() if isinstance(thing, np.ndarray) else repr(thing).encode()
            )
    return digest.digest()
