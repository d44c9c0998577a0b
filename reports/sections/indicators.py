"""The section on indicators of the length of life and of its inequality."""

from lexisfit.demography.tables.cells import records
from lexisfit.demography.tables.labels import period_label
from lexisfit.estimation.calibration.studies import Study

from ..figures.estimates import estimates, row_names
from ..page.section import Section
from ..page.words import capital, joined, triple

_MEANINGS = {
    "life expectancy": "is the mean of the years still to live, at one period's death rates",
    "healthy life expectancy": "counts only the years in good health, by Sullivan's method",
    "lifespan disparity": "is the mean of the years that each death cuts off",
    "years of life lost": "add up what the deaths cost in years",
    "slope index": "is the gap in life expectancy from one end of the ranked groups to the other",
}
_MOST_ROWS = 40


def indicators_section(study: Study[None]) -> Section:
    """Each indicator in the last period: as a table, and ranked."""
    section, result = Section("Indicators", tables=dict(study.tables)), study.tables["indicators"]
    names = list(dict.fromkeys(result["indicator"]))
    section.say(" ".join(f"{capital(name)} {_MEANINGS[name]}." for name in names))
    section.leave_out(
        *(f"There is no {name}. {why}" for name, why in study.omitted.items()), preface=""
    )
    section.warn(study.notes)
    latest = result[~(result["year"] < result["year"].max())]
    (first,) = records(latest.fillna({"year": 0}).head(1))
    period = period_label(first["year"], first.get("year_width", 1))
    rows: dict[str, dict[str, str]] = {}
    for who, row in zip(row_names(latest), records(latest), strict=True):
        style = ",.0f" if row["indicator"] == "years of life lost" else ".2f"
        values = triple((row[name] for name in ("estimate", "lower", "upper")), style)
        rows.setdefault(who, {"Population": who})[capital(row["indicator"])] = values
    caption = f"The indicators of {period} in years, with {study.options['level']:.0%} intervals."
    if len(rows) > _MOST_ROWS:
        caption += f" These are the first {_MOST_ROWS} rows; the folder 'tables' has them all."
    section.tabulate(caption, list(rows.values())[:_MOST_ROWS])
    drawn = result if len(rows) <= 6 else latest
    frames = {
        capital(name): drawn[drawn["indicator"] == name].drop(columns="age") for name in names
    }
    section.show(estimates(frames, "Years"), "The indicators, with their intervals.")
    slopes = [(who, row["Slope index"]) for who, row in rows.items() if "Slope index" in row]
    if 0 < len(slopes) <= 2:
        gaps = joined(f"{text} years for {who.lower()}" for who, text in slopes)
        section.findings.append(f"In {period}, the slope index of inequality was {gaps}.")
    return section
