"""Real downloads, read where they lie. The totals are those that their sources state."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx  # noqa: PT013

from commands import run, table
from lexisfit import datasets, estimation
from lexisfit.demography import DataWarning, InputError
from samples import check_file, reasons

HMD, HFD, HCD = (f"Human {each} Database" for each in ("Mortality", "Fertility", "Cause-of-Death"))
ONS, WPP = "Office for National Statistics", "UN World Population Prospects"
IMD, WHO, GENERAL = f"{ONS}, by deprivation", "WHO Mortality Database", "General table"
SEXES_ADD_UP = "their parts are there and add up to them"
AGES_ADD_UP = "The ages add up to each of them"
METROPOLITAN = {"sheet": "France métropolitaine"}

# The format; the options; and a year's total, or what the ledger finds of the file's own totals.
READ = {
    "england/GBRTENW.Deaths_1x1.txt": (HMD, {}, SEXES_ADD_UP),
    "england/hmd_EW_mx_exposure_1841_2016.csv": (GENERAL, {}, None),
    "england/ibmpopsim_2014_birth_rates.csv": (GENERAL, {}, None),
    "england/ibmpopsim_2014_death_rates_imd.csv": (GENERAL, {}, None),
    "england/ibmpopsim_2014_pyramid_imd.csv": (GENERAL, {}, None),
    "england/ons006925_deaths_by_imd.csv": (IMD, {}, (2015, "deaths", 495_309), AGES_ADD_UP),
    "england/ons006925_pops_by_imd.csv": (IMD, {}, (2015, "population", 54_786_327), AGES_ADD_UP),
    "england/ons007710_mort_single_age.csv": (IMD, {}, None),
    "england/ons007710_pop_single_age.csv": (IMD, {}, None),
    "england/stmomo_EWMaleData.csv": (GENERAL, {}, None),
    "formats/cdc_wonder/ucd_single_age_sex.txt": ("CDC WONDER", {}, (2019, "deaths", 2_854_691)),
    "formats/eurostat/demo_pjan_1_Data.csv": ("Eurostat", {}, None),
    "formats/eurostat/estat_demo_frate.tsv": ("Eurostat", {"country": "FX"}, None),
    "formats/eurostat/estat_hlth_cd_aro.csv": ("Eurostat", {"country": "AT"}, "618 against 1,223"),
    "formats/eurostat/hlth_cd_anr_1_Data.csv": (
        "Eurostat",
        {"country": "Denmark"},
        "do not add up",
    ),
    "formats/hfd/asfrRR_multi.txt": (HFD, {"country": "SWE"}, None),
    "formats/hmd/AUS.Deaths_1x1.txt": (HMD, {}, SEXES_ADD_UP),
    "formats/hmd/AUS.Exposures_1x1.txt": (HMD, {}, SEXES_ADD_UP),
    "formats/hmd/AUS.Population.txt": (HMD, {}, SEXES_ADD_UP),
    "formats/hmd/BEL.Population.txt": (HMD, {}, SEXES_ADD_UP),
    "formats/hmd/CAN.Deaths_5x1.txt": (HMD, {}, SEXES_ADD_UP),
    "formats/hmd/CAN.Mx_5x1.txt": (HMD, {}, None),
    "formats/hmd/GBRTENW.fltper_5x1.txt": (HMD, {}, None),
    "formats/hmd/GBR_NP.Exposures_1x1.txt": (HMD, {}, SEXES_ADD_UP),
    "formats/hmd/GBR_NP.fltper_1x1.txt": (HMD, {}, None),
    "formats/insee/fm_t68.xlsx": ("INSEE", {}, None),
    "formats/insee/pyramides-des-ages_bilan-demo_2019.xls": (
        "INSEE",
        METROPOLITAN,
        (2008, "population", 62_134_866),
        AGES_ADD_UP,
    ),
    "formats/ons/finalreftables2019.xlsx": (ONS, {}, (2019, "deaths", 530_841), AGES_ADD_UP),
    "formats/ons/nationallifetables3yearuk.xlsx": (ONS, {}, None),
    "formats/ons/populations20012016.xls": (ONS, {}, None),
    "formats/scb_sweden/0000053A_20210304-131137.csv": ("PxWeb", {}, None),
    "formats/scb_sweden/BE0101A5_20210304-132026.csv": ("PxWeb", {}, None),
    "formats/scb_sweden/BE0101D9_20210304-130831.csv": ("PxWeb", {}, (2020, "deaths", 98_124)),
    "formats/un_wpp/WPP2017_FERT_F07_AGE_SPECIFIC_FERTILITY.csv": (WPP, {"country": 250}, None),
    "formats/un_wpp/WPP2017_MORT_F04_3_DEATHS_BY_AGE_FEMALE.csv": (
        WPP,
        {"country": "France"},
        None,
    ),
    "formats/who/Morticd10_part6": (
        WHO,
        {"country": "France"},
        (2021, "deaths", 642_282),
        (2022, "deaths", 656_374),
        "The causes add up to them",
    ),
    "formats/who/pop": (WHO, {"country": 4080}, (2022, "population", 31_899_725 + 33_924_171)),
    "france/FRATNP.Deaths_1x1.txt": (HMD, {}, (2008, "deaths", 532_131), SEXES_ADD_UP),
    "france/FRATNP.Exposures_1x1.txt": (HMD, {}, SEXES_ADD_UP),
    "france/FRATNP.mltper_1x1.txt": (HMD, {}, None),
    "france/FRATNP_d_short_idr.csv": (HCD, {}, (2008, "deaths", 532_131), AGES_ADD_UP),
    "france/FRATNP_m_short_idr.csv": (HCD, {}, None),
    "france/FRATNPasfrRR.txt": (HFD, {}, None),
    "france/FRATNPbirthsRR.txt": (HFD, {}, (2008, "births", 796_044)),
    "france/FRATNPexposRR.txt": (HFD, {}, None),
    "france/france_6causes_2000_2013_tidy.csv": (GENERAL, {}, (2008, "deaths", 532_474)),
    "france/insee_donnees_pyramide_act_fm.csv": ("INSEE", {}, (2009, "population", 62_465_709)),
    "france/who_derived_ICD10-4080.txt": (GENERAL, {}, (2008, "deaths", 532_474), AGES_ADD_UP),
}
REFUSED = {
    "formats/cdc_wonder/cmf_county_suppressed.txt": "it has no ages",
    "formats/who/country_codes": "it has no ages",
    "france/hfd_stff_monthly_births.csv": "it has no ages",
    "france/insee_births_daily_1968_2024.csv": "lacks the sex of the children",
}


def test_every_file_is_listed():
    root = check_file("")
    files = (path for name in ("formats", "france", "england") for path in (root / name).rglob("*"))
    assert {path.relative_to(root).as_posix() for path in files if path.is_file()} == {
        *READ,
        *REFUSED,
    }


@pytest.mark.parametrize("name", READ)
def test_a_file_is_recognised_and_has_its_totals(name):
    publisher, options, *checks = READ[name]
    result = datasets.inspect(check_file(name), **options)
    assert result.format == publisher
    for check in filter(None, checks):
        if isinstance(check, str):
            assert check in reasons(result)
        else:
            year, value, total = check
            # Fractional counts are rounded to two decimals, in hundreds of cells.
            assert result.cells.query(f"year == {year}")[value].sum() == approx(total, abs=0.5)


@pytest.mark.parametrize("name", REFUSED)
def test_a_file_that_lacks_something_says_what(name):
    with pytest.raises(InputError, match=REFUSED[name]):
        datasets.inspect(check_file(name))


def files(*names):
    return [next(check_file("").rglob(name)) for name in names]


@pytest.mark.parametrize(
    ("names", "options", "finding"),
    [
        (["AUS.Deaths*", "AUS.Exposures*"], [], "1921-2020"),
        (["Morticd10_part6", "pop"], ["--country", "France", "--years", 2021], "642,282 deaths"),
        (["BE0101D9*", "BE0101A5*"], [], "2006-2020"),
        (["ons006925_deaths*", "ons006925_pops*"], [], "01 Neoplasms"),
    ],
)
def test_calibrate_runs_straight_from_the_downloads(tmp_path, names, options, finding):
    run("calibrate", *files(*names), *options, "--out", tmp_path)
    assert finding in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert len(estimation.Calibration.load(tmp_path / "calibration.json").life_tables())


def published(name, **options):
    return datasets.read_death_rates(*files(name), **options)


def at_birth(frame, column="ex"):
    return frame[frame["age"] == 0].set_index(["year", "sex"])[column]


def test_french_male_life_expectancy_is_hmds():
    sources = files("FRATNP.Deaths*", "FRATNP.Exposures*")
    options = ["--sex", "male", "--years", "1950-2015", "--open-age", 100]
    ours = at_birth(table("lifetable", *sources, *options))
    theirs = pd.read_csv(*files("FRATNP.mltper*"), sep=r"\s+", skiprows=2).query("Age == 0")
    assert ours.to_numpy() == approx(theirs.query("1950 <= Year <= 2015")["ex"], abs=0.03)


@pytest.mark.filterwarnings("ignore::lexisfit.demography.DataWarning")
@pytest.mark.parametrize(
    "name", ["fm_t68.xlsx", "nationallifetables*", "GBRTENW.fltper_5x1.txt", "GBR_NP.fltper*"]
)
def test_published_life_tables_come_back(name):
    rates = published(name)
    ours, theirs = at_birth(estimation.life_tables(rates)), at_birth(rates.cells, "life_expectancy")
    assert ours.to_numpy() == approx(theirs.to_numpy(), abs=0.03)


def test_hcd_deaths_over_hmd_exposures_give_hcds_rates():
    deaths, rates, exposures = files("FRATNP_d_*", "FRATNP_m_*", "FRATNP.Exposures*")
    direct, implied = (
        datasets.read_mortality(each, exposures, years=2008, cause_groups="six").cells
        for each in (deaths, rates)
    )
    by_cause = [cells.groupby("cause")["deaths"].sum() for cells in (direct, implied)]
    assert by_cause[1].to_numpy() == approx(by_cause[0].to_numpy(), rel=0.005)


def test_three_sources_agree_on_french_fertility():
    rates, births, women, eurostat = files(
        "FRATNPasfr*", "FRATNPbirths*", "FRATNPexpos*", "*frate*"
    )
    for fertility, total in (
        (datasets.read_fertility(rates), 1.991),
        (datasets.read_fertility(births, women), 1.991),
        (datasets.read_fertility(*files("asfrRR_multi.txt"), country="FRATNP"), 1.991),
        (datasets.read_fertility(eurostat, country="FX"), 1.98995),  # Its own row TOTAL.
    ):
        cells = fertility.select(years=2008).cells
        assert (cells["rate"] * cells["age_width"]).sum() == approx(total, abs=0.001)


def test_life_expectancy_by_deprivation():
    mortality = datasets.read_mortality(*files("ons006925_deaths*", "ons006925_pops*"), years=2015)
    # The reference figures hold the hazard constant within each five-year class.
    tables = estimation.life_tables(mortality, ax="constant")
    tables = tables.query("age == 0").set_index(["sex", "group"])["ex"]
    expected = {
        ("male", "1"): 73.9,
        ("male", "10"): 83.1,
        ("female", "1"): 78.6,
        ("female", "10"): 86,
    }
    assert tables[list(expected)].to_dict() == approx(expected, abs=0.05)


def test_swedish_means_by_year_of_birth_become_the_exposure_by_age():
    """Those who reach x are x − 1 in January and x in December, which another file counts."""
    deaths, means, stocks = files("BE0101D9*", "BE0101A5*", "0000053A*")
    ours = datasets.read_mortality(deaths, means, years=2019).select(sex="male").cells
    pyramids = datasets.read_population(stocks, population_date="end").select(sex="male")
    january, december = (
        pyramids.select(years=year).cells["population"].to_numpy() for year in (2019, 2020)
    )
    reaching = (np.append(0, january[:99]) + december[:100]) / 2
    expected = (reaching[:-1] + reaching[1:]) / 2
    expected[0] += reaching[0] / 2
    assert ours["exposure"][:99].to_numpy() == approx(expected)
    assert ours["exposure"].sum() == approx((january.sum() + december.sum()) / 2)


def test_an_interpolated_who_population_is_close_to_the_real_one(write):
    deaths, population = files("Morticd10_part6", "pop")
    lines = population.read_text().splitlines(keepends=True)
    gap = write("".join(line for line in lines if not line.startswith("4290,,,2021")))
    real = datasets.read_mortality(deaths, population, country=4290, years=2021)
    with pytest.warns(DataWarning, match=r"2021 \(from 2020 and 2022\)"):
        interpolated = datasets.read_mortality(deaths, gap, country=4290, years=2021)
    ours, theirs = (at_birth(estimation.life_tables(each)) for each in (interpolated, real))
    assert ours.to_numpy() == approx(theirs.to_numpy(), abs=0.05)


@pytest.mark.filterwarnings("ignore:.*no national rows")
@pytest.mark.parametrize("country", [1400, 3283, 3320, 4070, 4080, 4290])
def test_each_who_country_adds_up_to_its_all_cause_rows(country):
    (path,) = files("Morticd10_part6")
    raw = pd.read_csv(path, dtype=str).query(f"Country == '{country}' and Cause in ['AAA', '1000']")
    result = datasets.inspect(path, country=country)
    assert result.totals["deaths"] == approx(raw["Deaths1"].astype(int).sum())
    assert "remainder" not in set(result.cells["cause"])


def test_a_who_country_without_ages_is_refused():
    with pytest.raises(InputError, match="no numbers by age"):
        datasets.inspect(*files("Morticd10_part6"), country=4275)


def test_belgiums_changes_of_territory_keep_both_pyramids():
    pyramids = datasets.read_population(*files("BEL.Population.txt"))
    assert pyramids.changes == [1925, 1940, 1944, 2011]
    sizes = [
        each.select(years=1925).cells["population"].sum()
        for each in (pyramids.closing(1925), pyramids)
    ]
    assert 50_000 < sizes[1] - sizes[0] < 70_000  # Eupen and Malmedy.
