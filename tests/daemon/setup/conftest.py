import json

import pytest
from typer.testing import CliRunner

from thermorig.daemon.cli import app


@pytest.fixture
def command():
    """Runs `thermorig ... --json` in this process, and gives its document. Errors come as exceptions."""

    def run(*words, status=0):
        outcome = CliRunner().invoke(app, [*map(str, words), "--json"], catch_exceptions=False)
        assert outcome.exit_code == status, outcome.output
        return json.loads(outcome.stdout)

    return run
