"""The progress bar."""

import io
import sys

import pytest

from helpers import BELL_TEST
from qiskit_derand import plan_measurements
from qiskit_derand.support import progress


@pytest.mark.parametrize("is_terminal", [True, False])
def test_progress_shows_on_a_terminal_only(monkeypatch, is_terminal):
    screen = io.StringIO()
    screen.isatty = lambda: is_terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setattr(progress, "_QUIET_SECONDS", 0)
    plan_measurements(BELL_TEST)
    assert "Planning" in screen.getvalue() if is_terminal else not screen.getvalue()
