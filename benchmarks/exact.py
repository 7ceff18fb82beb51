"""The exact error of a plan on a known state, by plain linear algebra."""

import numba
import numpy as np

from qiskit_derand import MeasurementPlan


def moments(operator, state):
    """An operator's mean and variance."""
    place = 1 << np.arange(operator.num_qubits)
    x, z = operator.paulis.x @ place, operator.paulis.z @ place
    factors = operator.coeffs * 1j ** np.bitwise_count(x & z)
    signs = 1.0 - 2 * (np.bitwise_count(np.arange(len(state.data))) & 1)
    image = _apply(x, z, factors, state.data, signs)
    mean = np.vdot(state.data, image).real
    return mean, max(np.vdot(image, image).real - mean**2, 0.0)


@numba.njit(cache=True)
def _apply(x, z, factors, vector, signs):
    image = np.zeros_like(vector)
    for index in range(len(vector)):
        if abs(vector[index].real) + abs(vector[index].imag) > 1e-13:
            for term in range(len(x)):
                image[index ^ x[term]] += factors[term] * signs[index & z[term]] * vector[index]
    return image


def plan_moments(plan, state, observable=0):
    """The mean and the variance of a plan's estimate."""
    means, variances = np.transpose([moments(each, state) for each in plan.fragments(observable)])
    return means.sum(), (variances / plan.shots).sum()


def plan_error(plan, operator, state, observable=0):
    """The root-mean-square error, bias included."""
    mean, variance = plan_moments(plan, state, observable)
    return np.sqrt(variance + (mean - moments(operator, state)[0]) ** 2)


def noisy_variance(fragments, shots, state, noise):
    """The estimate's variance on a state that is replaced by white noise with some probability."""
    total = 0.0
    for fragment, count in zip(fragments, shots, strict=True):
        varying = fragment[np.flatnonzero((fragment.paulis.x | fragment.paulis.z).any(axis=1))]
        mean, variance = moments(varying, state)
        second = (1 - noise) * (variance + mean**2) + noise * (abs(varying.coeffs) ** 2).sum()
        total += (second - ((1 - noise) * mean) ** 2) / count
    return total


def grouping_error(operator, state, shots):
    """The error of Qiskit's qubit-wise groups with equal shots."""
    groups = operator.group_commuting(qubit_wise=True)
    return np.sqrt(sum(moments(group, state)[1] for group in groups) * len(groups) / shots)


def plans_of(job):
    """The pilot and main plans that an estimator's job ran. They span only the qubits acted on."""
    job.result()
    return [
        MeasurementPlan(each.plan)
        for each in job.record._data.measurements
        if hasattr(each, "plan")
    ]


def job_variance(job, state, observable=0):
    """The exact variance of the plans that a job chose, for observables that span all qubits."""
    return sum(plan_moments(plan, state, observable)[1] for plan in plans_of(job))


def planned_rows(estimator, pub):
    """The main plan that an estimator would submit, and its rows' shots. Nothing is run."""
    workflow = estimator._checked_call([pub], None, is_dry=True).workflow()
    batch = workflow._main_round(workflow._pilot_round()[1])[0]
    return MeasurementPlan(batch.requests[0].measurement.plan), batch.step
