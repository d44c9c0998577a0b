"""The section on cohorts whose exposure looks wrong."""

from lexisfit.demography import MortalityTable, Remedy
from lexisfit.demography.tables.labels import listing
from lexisfit.estimation.calibration.studies import Study

from ..figures.drawing import title_of
from ..figures.exposure import concavity_maps
from ..page.section import Section
from ..page.words import number

_MOST_LISTED = 10


def phantoms_section(_: MortalityTable, study: Study[None], *, corrected: bool = False) -> Section:
    """The map of concavity and the list of suspect cohorts."""
    section = Section("Exposure errors, after the correction" if corrected else "Exposure errors")
    if not corrected:
        section.warn(study.notes).findings += [note.partition(":")[0] + "." for note in study.notes]
    if study.omitted:
        return section.leave_out(*study.omitted.values())
    cells, tests = study.tables["concavity"], study.tables["suspect_cohorts"]
    suffix, level = "_corrected" if corrected else "", study.options["level"]
    section.tables = {name + suffix: frame for name, frame in study.tables.items()}
    if not corrected:
        section.say(
            "Concavity is a cell's log death rate, less the mean of those of the ages on each "
            "side. It should be near 0. If it stays negative along a cohort, that cohort is "
            "probably counted too large; if positive, too small. Its neighbours then show half as "
            "much, the other way. Uneven births are the usual reason, and "
            f"{Remedy('births', function='correct_exposure')} corrects for them."
        )
    section.show(
        concavity_maps(cells, tests),
        "Above: concavity, in standard deviations. Below: its mean along each cohort, with "
        "suspects marked.",
    )
    suspects = tests[tests["suspect"]]
    section.tabulate(
        "The most suspect cohorts, by year less age. On sound data, the chance of any for one sex "
        f"is at most {1 - level:.0%}.",
        (
            {
                "Population": title_of(row["sex"]),
                "Cohort": str(row["cohort"]),
                "Mean concavity": number(row["concavity"], "+.3f"),
                "z": number(row["z"], "+.1f"),
                "Adjusted p": "< 0.0001"
                if row["p_value"] < 1e-4
                else number(row["p_value"], ".4f"),
            }
            for _, row in suspects.head(_MOST_LISTED).iterrows()
        ),
    )
    when = "After the correction, the" if corrected else "The"
    if len(suspects):
        names = listing(dict.fromkeys(suspects["cohort"]), most=4)
        section.findings.append(f"{when} exposure of some cohorts looks wrong: {names}.")
    else:
        section.say("No cohort is suspect.")
        if corrected:
            section.findings.append("After the correction, no cohort is suspect.")
    return section
