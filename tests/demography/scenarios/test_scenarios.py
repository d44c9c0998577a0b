import numpy as np
import pytest
from numpy.testing import assert_allclose

from lexisfit import datasets, demography
from lexisfit.demography import InputError, VitalRates, project, reduce_cause
from model_samples import everything, model_of

PLAIN = model_of({"a": VitalRates({"cancer": 0.02, "other": 0.01})}, ages=range(50))


def rates(scenario, age=40):
    frame = project(scenario(PLAIN), horizon=30).aggregate_mortality()
    return frame[frame["age"] == age].set_index("year")["rate"]


def test_a_reduction_ramps_and_then_stays():
    path = rates(reduce_cause("cancer", by=0.5, start=2010, over=10))
    assert_allclose(path[[2000, 2010, 2015, 2020, 2030]], [0.03, 0.03, 0.025, 0.02, 0.02])


def test_changes_keep_to_their_ages_and_dates_and_compose_in_any_order():
    removal = demography.remove_cause("cancer", ages=(30, 40), end=2020)
    trend = demography.improve_mortality(0.1, start=2010, end=2012)
    assert_allclose(rates(removal + trend)[[2005, 2011, 2025]], [0.01, 0.009, 0.03 * 0.81])
    assert_allclose(rates(trend + removal), rates(removal + trend))
    assert rates(removal, age=41)[2005] == pytest.approx(0.03)
    assert rates(demography.Scenario())[2025] == pytest.approx(0.03)


def test_a_change_touches_only_its_own_people_and_flows():
    def first_year(scenario):
        flows = project(scenario(everything(changing=False)), horizon=1).flows()
        return flows.groupby(["event", "group", "sex"])["count"].sum()

    base = first_year(demography.Scenario())
    for scenario, changed in (
        (demography.scale_fertility(2, group="rich"), [("births", "rich", "female")]),
        (
            demography.scale_migration(2, only="immigration", sex="male", group=["poor"]),
            [("immigration", "poor", "male")],
        ),
        (demography.scale_moves(2, sex="female", group="poor"), [("moves", "poor", "female")]),
    ):
        ratios = first_year(scenario) / base
        assert_allclose(ratios, 1 + ratios.index.isin(changed), rtol=0.03)


def test_a_file_gives_the_same_model_as_python(write):
    text = """
    [freeze_composition]
    [[reduce_cause]]
    cause = "accidents"
    by = 0.25
    ages = "15-64"
    sex = "male"
    [[reduce_cause]]
    cause = "ageing"
    by = 0.1
    ages = [65, 99]
    [set_inheritance]
    shares = { poor-rich = 0.5 }
    """
    python = (
        reduce_cause("accidents", by=0.25, ages=(15, 64), sex="male")
        + reduce_cause("ageing", by=0.1, ages=(65, 99))
        + demography.set_inheritance({"poor-rich": 0.5})
        + demography.freeze_composition()
    )
    read = datasets.read_scenario(write(text.encode("utf-8-sig"), "plan.toml"))
    assert repr(read) == repr(python)
    assert np.array_equal(
        *(project(each(everything()), horizon=6).counts for each in (read, python))
    )


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[reduce_cuase]]", "plan.toml: Unknown change.*Did you mean 'reduce_cause'"),
        (
            "[[remove_cause]]\ncause='cancer'\nstrat=2030",
            r"\[\[remove_cause\]\]: .*Did you mean 'start'",
        ),
        (
            "[[remove_cause]]\ncause='other'\n[[remove_cause]]\ncause='Cancers'",
            r"\]\] 2: .*Did you mean 'cancer'",
        ),
        ("[[reduce_cause]]\ncause='cancer'", "'by' is missing"),
        ("[[reduce_cause]]\ncause='cancer'\nby=25", "`by` is 25.*0.25"),
        ("[[reduce_cause]]\ncause='cancer'\nby='25%'", "`by` is '25%'"),
        ("[[reduce_cause]]\ncause='cancer'\nby=0,25", "not valid TOML.*line 3"),
        ("[improve_mortality]\nby=0.01\nstart=40", "calendar years"),
        ("[improve_mortality]\nby=0.01\nend=1990", "calendar years"),
        ("[improve_mortality]\nby=0.01\nages='old'", "65\\+"),
        ("[improve_mortality]\nby=0.01\ngroup=5", "no group '5'"),
        ("[improve_mortality]\nby=0.01\nsex='male'", "no sex 'male'"),
        ("[scale_migration]\nfactor=2", "nothing to scale.*migration=True"),
        ("[scale_fertility]\nfactor=-1", "from 0"),
        ("[set_moves]\nrates={a-b=0.1}", "no group 'b'"),
        ("[freeze_composition]", "one group"),
        ("freeze_composition = false", "line of its own"),
        ("# Nothing yet", "no change"),
    ],
)
def test_faulty_scenarios_name_the_place_and_the_remedy(write, text, message):
    with pytest.raises(InputError, match=message):
        datasets.read_scenario(write(text, "plan.toml"))(PLAIN)


def test_an_unknown_option_in_python_is_refused_too():
    with pytest.raises(InputError, match="Did you mean 'group'"):
        demography.scale_fertility(2, groups="a")


def test_french_scenarios_give_the_recomputed_figures(french_calibration):
    cancer = reduce_cause("neoplasms", by=0.237, sex="female") + reduce_cause(
        "neoplasms", by=0.361, sex="male"
    )
    for scenario, ratio, millions in (
        (demography.remove_cause("external"), 0.3945, 59.0),
        (cancer, 0.4038, 58.8),
    ):
        last = project(scenario(french_calibration.model()), horizon=100).indicators().iloc[-1]
        assert last["dependency_ratio"] == pytest.approx(ratio, abs=5e-4)
        assert last["population"] / 1e6 == pytest.approx(millions, abs=0.1)


def test_moves_set_for_some_ages_or_dates_keep_their_rates_elsewhere():
    base = model_of({"a": VitalRates(0, moves={"b": 0.01}), "b": VitalRates(0)}, ages=[18])
    plan = sum(
        [
            demography.set_moves({"a-b": 0.1}, start=2002, end=2004),
            demography.set_moves({"a-b": 0.3}, start=2004, end=2005),
        ]
    )
    stayed = project(plan(base), horizon=6).counts[-1, 0].sum()
    assert stayed == pytest.approx(1000 * np.exp(-(3 * 0.01 + 2 * 0.1 + 0.3)))


def test_an_epidemic_year_scales_every_cause():
    assert_allclose(
        rates(demography.scale_mortality(2, start=2010, end=2011))[[2010, 2011]], [0.06, 0.03]
    )


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (demography.scale_mortality(2, start=2050)(PLAIN), "when the run is over"),
        (demography.scale_mortality(2, start=2000.2, end=2000.3)(PLAIN), "do not fit"),
        (model_of({"a": VitalRates(1, 1)}), "off by 4%"),
    ],
)
def test_what_a_run_cannot_show_is_warned_of(model, message):
    with pytest.warns(demography.DataWarning, match=message):
        project(model, horizon=10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: demography.scale_fertility(2, ages=(60, None)), "Nobody gives birth"),
        (lambda: demography.set_moves({"poor-rich": 0.1}, group="rich"), "None of these moves"),
        (lambda: demography.set_inheritance({"poor-rich": 0.1}, sex="male"), "No such children"),
        (lambda: demography.set_inheritance({"poor-rich": 20}), "up to 1"),
        (lambda: demography.scale_mortality(2, ages=(74, 40)), "younger first"),
        (lambda: demography.scale_mortality(2, over=2040), "`over` is 2040"),
        (lambda: demography.scale_mortality(2, group=[]), "empty"),
        (lambda: demography.improve_mortality(0.01, start=1980), "at once"),
    ],
)
def test_changes_that_cannot_be_meant_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        make()(everything())
