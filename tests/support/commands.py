"""Run the command line within the test process."""

import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from lexisfit.cli.app import app


def run(*arguments, status=0):
    result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    return result


def table(*arguments):
    return pd.read_csv(io.StringIO(run(*arguments).stdout))


def document(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout, parse_constant=pytest.fail)
