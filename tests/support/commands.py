"""Run the command line within the test process."""

import io
import json

import pandas as pd
import pytest
from typer.testing import CliRunner

from lexisfit.cli.app import app
from remedy_checks import check_command


def run(*arguments, status=0):
    words = list(map(str, arguments))
    result = CliRunner().invoke(app, words, catch_exceptions=False)
    assert result.exit_code == status, result.stderr
    check_command(words, result)
    return result


def table(*arguments):
    return pd.read_csv(io.StringIO(run(*arguments).stdout))


def document(*arguments, status=0):
    return json.loads(run(*arguments, "--json", status=status).stdout, parse_constant=pytest.fail)
