import pytest

from qiskit_derand.cli import main


@pytest.fixture
def command(capsys):
    """Run the command; give its exit status, stdout and stderr."""

    def run(*arguments):
        try:
            status = main([str(argument) for argument in arguments])
        except SystemExit as stop:
            status = stop.code
        return status, *capsys.readouterr()

    return run
