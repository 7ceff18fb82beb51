"""Code written for IBM's estimator: its options in every form, and mistakes in setting them."""

import pickle
from types import SimpleNamespace

import pytest

from helpers import PUB
from qiskit_derand import DerandomizedEstimator

CHOSEN = {"default_shots": 3000, "resilience_level": 2, "simulator": {"seed_simulator": 5}}


def first(estimator):
    return estimator.run([PUB]).result()[0]


def as_attributes(options):
    options.default_shots = 3000
    options.resilience_level = 2
    options.simulator.seed_simulator = 5
    return options


def new_kind(**options):
    from qiskit_ibm_runtime.options_models.estimator import EstimatorOptions

    return EstimatorOptions(**options)


def old_kind(**options):
    from qiskit_ibm_runtime.options import EstimatorOptions

    return EstimatorOptions(**options)


def after(change):
    estimator = DerandomizedEstimator()
    change(estimator)
    return estimator


FORMS = {
    "attributes": lambda: after(lambda e: as_attributes(e.options)),
    "update": lambda: after(lambda e: e.options.update(**CHOSEN)),
    "assigned": lambda: after(lambda e: setattr(e, "options", CHOSEN)),
    "another's": lambda: DerandomizedEstimator(options=FORMS["update"]().options),
    "new": lambda: DerandomizedEstimator(options=new_kind(**CHOSEN)),
    "new, by attributes": lambda: DerandomizedEstimator(options=as_attributes(new_kind())),
    "old": lambda: DerandomizedEstimator(options=old_kind(**CHOSEN)),
    "old, by attributes": lambda: DerandomizedEstimator(options=as_attributes(old_kind())),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_form_does_what_a_dict_does(form):
    result, expected = first(FORMS[form]()), first(DerandomizedEstimator(options=CHOSEN))
    assert (result.data.evs, result.metadata) == (expected.data.evs, expected.metadata)
    assert result.metadata["shots"] == 3000
    assert "mitigation" in result.metadata


@pytest.mark.parametrize("kind", [dict, new_kind, old_kind])
@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"resilience": {"pec_mitigation": True}}, "resilience.pec_mitigation"),
        ({"resilience": {"zne": {"noise_factors": (1, 2, 4)}}}, "resilience.zne"),
        ({"experimental": {"a": 1}}, "experimental"),
        ({"dynamical_decoupling": {"enable": True}}, "dynamical_decoupling.enable needs IBM"),
    ],
)
def test_what_cannot_be_honoured_is_refused_by_name(kind, options, name):
    with pytest.raises(ValueError, match=name):
        DerandomizedEstimator(options=kind(**options))


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"options": {"resilience_levle": 1}}, "resilience_levle"),
        ({"options": {"resilience_level": 3}}, "resilience_level"),
        ({"options": {"default_shots": 0}}, "default_shots"),
        ({"options": {"twirling": True}}, "twirling"),
        ({"options": {"simulator": {"seed_simulator": "a"}}}, "seed_simulator"),
        ({"options": {"default_shots": 5}, "default_shots": 6}, "contradicts"),
        ({"options": {"default_shots": 5}, "default_shots": 16_384}, "contradicts"),
        ({"options": {"resilience_level": 0}, "mitigate_readout": True}, "contradicts"),
        ({"options": {"resilience_level": 1}, "mitigate_gates": True}, "contradicts"),
        ({"options": 2}, "options must be"),
    ],
)
def test_bad_options_are_named(arguments, message):
    with pytest.raises((TypeError, ValueError), match=message):
        DerandomizedEstimator(**arguments)


def test_an_attribute_that_cannot_be_honoured_is_refused_before_any_shot():
    estimator = DerandomizedEstimator()
    with pytest.raises(AttributeError, match=r"resilience\.zne"):
        estimator.options.resilience.zne.extrapolator = "linear"
    with pytest.raises(AttributeError, match=r"twirling\.enable "):
        estimator.options.twirling.enable = True
    estimator.options.twirling.enable_gates = True
    with pytest.raises(ValueError, match=r"twirling\.enable_gates"):
        estimator.run([PUB])
    estimator.options.update(twirling={"enable_gates": None})
    assert first(estimator).metadata["shots"] == estimator.default_shots


def test_new_options_keep_the_constructors_arguments_and_survive_a_pickle():
    estimator = DerandomizedEstimator(default_shots=50, default_precision=0.1)
    estimator.options = {"resilience_level": 0}
    copy = pickle.loads(pickle.dumps(estimator))
    assert (copy.default_shots, copy.default_precision) == (50, 0.1)
    assert copy.options.resilience_level == 0


class Own(DerandomizedEstimator):
    def __init__(self, options):
        self.options = options
        super().__init__(default_shots=200)
        self.backend = self.seed = self.simulator = self._options = self._journal = "mine"
        self.usage = "mine"


class Bare(DerandomizedEstimator):
    pass


@pytest.mark.parametrize("kind", [DerandomizedEstimator, Bare])
@pytest.mark.parametrize("name", ["resilience_level", "default_shots", "mitigate_gates", "journal"])
def test_an_option_set_on_the_estimator_itself_is_refused(kind, name):
    with pytest.raises(AttributeError, match=f"no attribute {name} to set"):
        setattr(kind(), name, 2)


def test_only_a_subclass_takes_unknown_attributes():
    estimator = Bare()
    estimator.label = "mine"
    assert estimator.label == "mine"
    with pytest.raises(AttributeError, match="label"):
        DerandomizedEstimator().label = "mine"
    with pytest.raises(AttributeError, match="colour"):
        estimator.options = {"colour": "red"}


@pytest.mark.parametrize("own", [{}, {"colour": "red"}, SimpleNamespace(depth=2), "fast", None])
def test_a_subclass_keeps_its_own_attributes(own):
    estimator = Own(own)
    estimator.seed = 3
    assert first(estimator).metadata["shots"] == 200
    assert estimator.options is own
    assert (estimator.backend, estimator.usage, estimator.seed) == ("mine", "mine", 3)


def test_ibms_options_that_a_subclass_keeps_are_not_ignored():
    estimator = Own({"resilience_level": 0})
    estimator.options["default_shots"] = 300
    assert first(estimator).metadata["shots"] == 300
