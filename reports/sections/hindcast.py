"""The section on the hindcast: how well the forecast would have foreseen the past."""

import math

from lexisfit.demography.tables.labels import ALL
from lexisfit.estimation import Hindcast

from ..figures.pyramids import error_sources, hindcast_pyramid
from ..page.section import Section
from ..page.words import capital, number, people
from .ranking import rank_by_error

LEARNT_UNTIL = 2019
"""The last year of the data behind the default forecaster's constants."""


def hindcast_section(test: Hindcast) -> Section:
    """The forecast pyramid over the real one, and where its error came from."""
    section, band = (
        Section("Hindcast", tables={"hindcast": test.to_frame()}),
        f"{test.level:.0%} band",
    )
    section.say(
        f"The forecaster is given only what was known on 1 January {test.start}, and forecasts the "
        f"pyramid of {test.end}. Neighbouring ages err together, so the share of classes that one "
        f"{band} holds can lie well above or below {test.level:.0%}. The patterns towards which "
        f"the forecaster leans were learnt from twelve nations up to {LEARNT_UNTIL}, so for those "
        "years it has some hindsight."
    )
    section.warn(f"As seen from {test.start}: {note}" for note in test.notes)
    for group in rank_by_error(section, test):
        whose = "" if group == ALL else f" of group {group}"
        section.show(
            hindcast_pyramid(test.cells[test.cells["group"] == group], test),
            f"Left: the historical pyramid{whose}, under the forecast and its {band}. Right: the "
            "same as an error. The band holds the truth at the ages where it reaches across zero.",
        )
    total, errors = test.total, test.mean_abs_relative_error
    finding = (
        f"Forecast from {test.start}, the pyramid of {test.end} is missed by "
        f"{number(sum(errors.values()) / len(errors), '.1%')} in the average age class, and the "
        f"{band} holds {test.coverage:.0%} of the classes. Together they were forecast at "
        f"{people(total['simulated'])} ({people(total['lower'])} to {people(total['upper'])}), and "
        f"came to {people(total['observed'])}."
    )
    if any(map(math.isnan, (parts := test.error_parts).values())):
        section.leave_out(
            f"To split the error by its source, give the death and birth rates of every year from "
            f"{test.start} to {test.end - 1}.",
            preface="",
        )
    else:
        _add_sources(section, test, parts)
        finding += f" The largest source of error is {max(parts, key=parts.__getitem__)}."
    section.findings.insert(0, finding)
    return section


def _add_sources(section: Section, test: Hindcast, parts: dict[str, float]) -> None:
    section.say(
        "The error is split with the observed rates of the back-test. Mortality's part is what "
        "changes when the observed death rates take the place of the forecast ones, and "
        "fertility's when the birth rates do too. The rest is migration, with any errors in the "
        "data. In each class the three add up to the whole error."
    )
    section.show(error_sources(test.cells), "The error by age and source.")
    section.tabulate(
        "Each source's part of the error.",
        (
            {
                "Source": capital(name),
                "In the average class": number(error, ".2%"),
                "People too many": number(test.cells[name].sum(), "+,.0f"),
            }
            for name, error in parts.items()
        ),
    )
