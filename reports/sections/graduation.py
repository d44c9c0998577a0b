"""The section on rates graduated from age classes."""

from lexisfit.demography import MortalityTable
from lexisfit.demography.tables.labels import period_label
from lexisfit.estimation import Graduation
from lexisfit.estimation.calibration.studies import Study, latest

from ..figures.drawing import title_of
from ..figures.graduation import graduated_curves
from ..page.section import Section
from ..page.words import age_name, number

_METHODS = {"linear": "Piecewise linear", "composite-link": "Composite link"}


def graduation_section(table: MortalityTable, study: Study[Graduation]) -> Section:
    """Both methods, beside the rates of the classes."""
    section, period = (
        Section("Graduation", tables=dict(study.tables)),
        period_label(*table.periods[-1]),
    )
    if study.omitted:
        return section.leave_out(*study.omitted.values())
    last = latest(table).all_causes().pool("group")
    results = {_METHODS[method]: each for method, each in study.results.items()}
    section.say(
        "Two ways from age classes to single ages. Both give each class exactly the deaths "
        "observed. The piecewise-linear force of mortality is continuous, but may zigzag. The "
        "composite link model is smoother within classes, but may jump between them."
    )
    section.show(graduated_curves(last, results), f"Class rates and graduated rates in {period}.")
    first = study.tables["graduation"].groupby(["method", "sex"])["ex"].first()
    section.tabulate(
        f"Life expectancy at {age_name(last.cells['age'].min())} in {period}, by each method.",
        (
            {
                "Population": title_of(sex),
                **{name: number(first[method, sex], ".2f") for method, name in _METHODS.items()},
            }
            for sex in last.sexes
        ),
    )
    return section
