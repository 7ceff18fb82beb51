"""Correct the model where Z-basis samples cannot see: off-diagonal means, and across blocks."""

import numpy as np

from ...plans.moments import fragment_moments
from ...plans.outcomes import Outcomes
from ...plans.rare import TOO_QUIET, at_least, unseen_variances
from ...support.bits import offsets
from .model import Model
from .weights import fit_weights, fragments_of

_PRIOR_SHOTS = 24
"""The model's own word counts as this many shots."""

_SMALLEST_SCALE = 0.01


def learn_scales(model: Model, bases: np.ndarray, outcomes: Outcomes) -> np.ndarray:
    """For each column, how many times its modelled variance the outcomes show.

    Each basis's fragment is fitted and evaluated. Whatever variance it has beyond its all-Z part
    is put down to its off-diagonal blocks. The all-Z part is only ever scaled up, when other bases
    have caught rare outcomes that the Z basis missed. Scaling a block changes no weight inside it,
    only the shots that it attracts and the error predicted.
    """
    blocks, columns, shots = model.blocks, model.columns, outcomes.shots
    fit = fit_weights(model, bases, shots)
    fragments = fragments_of(model, fit, shots)
    support, count = blocks.x | blocks.z, blocks.terms.num_observables
    is_off_diagonal = columns.block < blocks.num_off_diagonal
    owner = columns.observable[fit.column]
    by_observable = np.split(np.argsort(owner), offsets(np.bincount(owner, minlength=count))[1:-1])

    overall, all_z, doubt = np.ones(count), np.ones(count), np.zeros(count)
    ratios = np.ones(len(fit.column))
    for observable, own in enumerate(by_observable):
        basis, term, weight = fragments.of(observable)
        z_part = np.count_nonzero(blocks.x[term], axis=1) == 0
        diagonal = fragment_moments(support, basis[z_part], term[z_part], weight[z_part], outcomes)
        entries = own[is_off_diagonal[fit.column[own]]]
        if (modelled := fit.variance[np.setdiff1d(own, entries)].sum()) > 0:
            rare = unseen_variances(basis[z_part], weight[z_part], diagonal.parities, outcomes)
            seen = at_least((diagonal.variances / shots).sum(), rare.variety, TOO_QUIET)
            all_z[observable] = max(float(seen) / modelled, 1)

        expected = np.bincount(fit.basis[entries], fit.variance[entries], len(shots)).clip(0)
        if not expected.any():
            continue
        whole = fragment_moments(support, basis, term, weight, outcomes)
        observed = (whole.variances - diagonal.variances) / shots * (expected > 0)
        evidence = expected.sum() ** 2 / (expected**2 / shots).sum()
        overall[observable] = _shrunk(observed.sum() / expected.sum(), evidence, 1.0)
        # Among many observables, one will look this much quieter than it is.
        doubt[observable] = np.sqrt(4 * np.log(count) / (evidence + _PRIOR_SHOTS))
        by_basis = observed / np.where(expected > 0, expected, 1)
        ratios[entries] = _shrunk(by_basis, shots - 1, overall[observable])[fit.basis[entries]]

    # A column takes the mean ratio of the bases that measure it, by their part in it.
    part = abs(fit.weight)
    total = np.bincount(fit.column, part, len(columns.block))
    mean = np.bincount(fit.column, part * ratios, len(total)) / np.where(total > 0, total, 1)
    scales = np.where(total > 0, mean, overall[columns.observable])
    scales = np.maximum(scales, np.minimum(scales * (1 + doubt[columns.observable]), 1))
    return np.where(is_off_diagonal, scales.clip(_SMALLEST_SCALE), all_z[columns.observable])


def _shrunk(ratio: np.ndarray, shots: np.ndarray, prior: float) -> np.ndarray:
    return (shots * np.maximum(ratio, 0) + _PRIOR_SHOTS * prior) / (shots + _PRIOR_SHOTS)
