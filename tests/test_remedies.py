"""A remedy names an argument that Python has and a flag that a command has, and it works."""

import ast
import inspect
import re
import shlex

import pytest
import typer

import samples
from commands import run
from lexisfit import datasets, demography, estimation, reports
from lexisfit.cli.app import app
from lexisfit.cli.flags import flag
from lexisfit.demography import InputError, Remedy
from samples import ROOT


@pytest.fixture(scope="module")
def nodes():
    folders = ("datasets", "demography", "estimation", "reports")
    paths = (path for folder in folders for path in (ROOT / folder).rglob("*.py"))
    return [node for path in paths for node in ast.walk(ast.parse(path.read_bytes()))]


def remedies(nodes):
    for node in nodes:
        if isinstance(node, ast.Call) and getattr(node.func, "id", "") == "Remedy":
            function = [*node.args[2:], *(each.value for each in node.keywords)]
            if isinstance(node.args[0], ast.Constant):
                yield Remedy(node.args[0].value, ..., *(each.value for each in function))


def public_arguments():
    for module in (datasets, demography, estimation, reports):
        for thing in (getattr(module, name) for name in module.__all__):
            members = [each for _, each in inspect.getmembers(thing, inspect.isfunction)]
            for function in filter(inspect.isfunction, [thing, *members]):
                for name in inspect.signature(function).parameters:
                    yield from [("", name), (function.__name__, name)]
    yield from (("", name) for name in datasets.ReadOptions.__annotations__)


def flags(command):
    for each in getattr(command, "commands", {}).values():
        yield from flags(each)
    yield from (name for parameter in command.params for name in parameter.opts)


def test_every_remedy_is_an_argument_and_a_flag(nodes):
    found, arguments = set(remedies(nodes)), set(public_arguments())
    assert len(found) > 60
    assert {
        each for each in found if (each.function.split(".")[-1], each.option) not in arguments
    } == set()
    assert {flag(each).split()[-1] for each in found} - set(
        flags(typer.main.get_command(app))
    ) == set()


def test_the_library_writes_no_flag_and_no_unfilled_remedy(nodes):
    texts = [str(node.value) for node in nodes if isinstance(node, ast.Constant)]
    assert [each for each in texts if re.search(r"(^|\s)--[a-z]|Remedy\(", each)] == []


@pytest.mark.parametrize("value", [100, (50, 89), (65, None), "a `b`", {"race": "it's"}, True, ...])
def test_a_remedy_survives_being_quoted(value):
    remedy = Remedy("where", value)
    assert InputError(f"a.csv: {InputError(f'Give {remedy}.')}").remedies == (remedy,)


OLD = samples.mortality(sexes=["male"], ages=range(60, 105), seed=1)
FAULTS = {
    "deaths with no exposure": OLD.assign(exposure=OLD["exposure"].mask(OLD["age"] == 104, 0)),
    "an empty open group": OLD.assign(deaths=OLD["deaths"].mask(OLD["age"] == 104, 0)),
    "a missing count": OLD.assign(deaths=OLD["deaths"].mask(OLD["age"] == 95)),
    "a second kind of row": samples.by_cause(OLD, {"a": 1, "b": 1}).rename(
        columns={"cause": "race"}
    ),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_following_the_remedies_leads_to_a_life_table(write, fault):
    path = write(FAULTS[fault].to_csv(index=False, na_rep="NA"))
    with pytest.raises(InputError) as caught:
        estimation.life_tables(datasets.read_mortality(path))
    remedies = caught.value.remedies
    told = run("lifetable", path, status=2).stderr
    assert all(flag(each) in told for each in remedies)
    assert "`" not in told
    # Some messages offer two ways, and one asks for two steps.
    for chosen in [remedies] if fault == "a missing count" else [[each] for each in remedies]:
        options = {each.option: each.value for each in chosen}
        rule = {"open_rule": options.pop("open_rule", "constant")}
        assert estimation.life_tables(datasets.read_mortality(path, **options), **rule)["ex"].all()
        run("lifetable", path, *(word for each in chosen for word in shlex.split(flag(each))))
