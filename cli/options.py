"""Arguments and options that several commands share."""

import inspect
import math
import re
from collections.abc import Callable
from dataclasses import fields
from functools import wraps
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

Sex = Literal["female", "male"]
ExposureType = Literal["central", "initial"]
WithinClass = Literal["midpoint", "constant"]
OpenRule = Literal["constant", "gompertz", "kannisto"]
Graduation = Literal["linear", "composite-link"]
Link = Literal["log", "logit"]


def pairs(option: str, items: list[str] | None) -> dict[str, str]:
    """Read the values of a repeated option of the form NAME=VALUE."""
    values = {}
    for item in items or ():
        name, _, text = (part.strip() for part in item.rpartition("="))
        if not (name and text) or name in values:
            raise typer.BadParameter(f"{option} {item}: write NAME=VALUE, once for each name.")
        values[name] = text
    return values


def sex_codes(text: str | None) -> dict[str, str]:
    """Read 0=female,1=male."""
    return pairs("--sex-codes", text.split(",") if text else None)


def _parse_span(text: str, *, may_be_open: bool = False) -> tuple[int, float]:
    match = re.fullmatch(r"\s*(\d{1,4})\s*(?:[-–:]\s*(\d{1,4})|(\+))?\s*", text)
    if match and (may_be_open or not match[3]):
        first, last = int(match[1]), math.inf if match[3] else int(match[2] or match[1])
        if first <= last:
            return first, last
    example = "65, 55-89 or 65+" if may_be_open else "2010 or 1990-2010"
    fault = "a list, but one range is needed" if "," in text else "not a number or a rising range"
    raise typer.BadParameter(f"{text!r} is {fault}. Write {example}.")


def _parse_years(text: str) -> tuple[int, float] | list[tuple[int, float]]:
    listed = [_parse_span(part) for part in text.split(",")]
    return listed if len(listed) > 1 else listed[0]


def years_option(help: str) -> Any:
    """An option that takes 2010 or 1990-2010."""
    return typer.Option(parser=_parse_span, metavar="YEARS", help=help)


def ages_option(help: str) -> Any:
    """An option that takes 65, 55-89 or 65+."""
    return typer.Option(
        "--ages",
        parser=lambda text: _parse_span(text, may_be_open=True),
        metavar="RANGE",
        help=help,
    )


Deaths = Annotated[
    Path,
    typer.Argument(
        metavar="DEATHS", help="Deaths by age, perhaps with exposure: text, workbook or archive."
    ),
]
Exposures = Annotated[
    Path | None, typer.Argument(metavar="[EXPOSURES]", help="The exposure, if it is kept apart.")
]
SexFilter = Annotated[Sex | None, typer.Option(case_sensitive=False, help="Keep one sex.")]
Group = Annotated[str | None, typer.Option(metavar="LABEL", help="Keep one group.")]
Years = Annotated[
    Any,
    typer.Option(
        "--years",
        parser=_parse_years,
        metavar="YEARS",
        help="Keep these years: 2010, 1990-2010 or 1990-2019,2022.",
    ),
]
Shocks = Annotated[
    Any,
    typer.Option(
        parser=lambda text: [] if text.strip().lower() == "none" else _parse_years(text),
        metavar="YEARS",
        help="Keep these out of the forecast's trend, or none; by default they are found.",
    ),
]
Ages = Annotated[Any, ages_option("Keep these ages: 55-89.")]
OpenAge = Annotated[
    int | None, typer.Option(min=0, metavar="AGE", help="Pool the ages from here up.")
]
AgeWidth = Annotated[int, typer.Option(min=1, metavar="N", help="Pool ages into N-year classes.")]
YearWidth = Annotated[int, typer.Option(min=1, metavar="N", help="Pool years into N-year periods.")]
Cause = Annotated[str | None, typer.Option(metavar="LABEL", help="Keep the deaths of one cause.")]
Exposure = Annotated[
    ExposureType | None,
    typer.Option(help="Person-years (central, the default), or lives at the start of the year."),
]
LastAgeClosed = Annotated[
    bool, typer.Option("--last-age-closed", help="The last age is not an open group.")
]
Ax = Annotated[WithinClass, typer.Option(help="Where deaths fall within an age class.")]
Tail = Annotated[OpenRule, typer.Option(help="How the open age group's life expectancy is found.")]
Quasi = Annotated[bool, typer.Option("--quasi", help="Widen the intervals for any overdispersion.")]
SexCodes = Annotated[
    str | None, typer.Option(metavar="CODES", help="What codes mean: 0=female,1=male.")
]
STANDARD = typer.Option(
    metavar="FILE", help="A standard table of rates or counts; or denmark, for the built-in one."
)
Level = Annotated[float, typer.Option(help="The confidence level of the intervals.")]
Seed = Annotated[int, typer.Option(min=0, metavar="N", help="Fixes every random result.")]
Jobs = Annotated[int, typer.Option(metavar="N", help="Cores to use; -1 for all.")]
Scheduler = Annotated[
    str | None, typer.Option(metavar="ADDRESS", help="Use a Dask cluster instead.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON.")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Report = Annotated[
    Path | None, typer.Option(metavar="DIR", help="Also write a report and its tables here.")
]
Fertility = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Fertility rates, or births, by mother's age.")
]
FertilityExposure = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Women's exposure, for births in --fertility.")
]
FemaleShare = Annotated[
    float | None, typer.Option(metavar="FRACTION", help="The share of births that are girls.")
]


Command = Callable[..., None]


def gathering(name: str, kind: Any) -> Callable[[Command], Command]:
    """Replace a command's parameter `name` by the options that are the fields of a dataclass."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def run(**arguments: Any) -> None:
            gathered = kind(**{field.name: arguments.pop(field.name) for field in fields(kind)})
            command(**{name: gathered}, **arguments)

        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        parameters = [
            each.replace(kind=each.KEYWORD_ONLY)
            for each in (*own, *inspect.signature(kind).parameters.values())
        ]
        run.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return decorate


def changed(gathered: Any) -> dict[str, object]:
    """The fields of a dataclass of options that differ from their defaults."""
    values = ((field, getattr(gathered, field.name)) for field in fields(gathered))
    return {field.name: item for field, item in values if item not in (field.default, [])}


def given(context: typer.Context) -> dict[str, object]:
    """The options of this run that a report should list: all but files and output."""
    files = {
        "deaths",
        "exposures",
        "calibration",
        "panel",
        "events",
        "records",
        "standard",
        "prevalence",
        "population",
        "fertility",
        "fertility_exposure",
        "monthly_births",
        "out",
        "xlsx",
        "scenario",
        "as_json",
        "model",
        "jobs",
        "scheduler",
    }
    # Some options are not spelt like their parameters.
    names = {
        each.name: each.opts[0].lstrip("-").replace("-", "_") for each in context.command.params
    }
    return {
        names[name]: item
        for name, item in context.params.items()
        if (name not in files or item in ("european", "world")) and item != ()
    }
