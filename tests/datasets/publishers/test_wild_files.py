"""Real files from offices that have no reader of their own, read where they lie.

Each is taken apart here with plain pandas too, and the two readings must agree in every cell.
"""

import functools
import re

import numpy as np
import pandas as pd
import pytest
import rdata
from pytest import approx  # noqa: PT013

from commands import table
from lexisfit import datasets
from samples import check_file

pytestmark = pytest.mark.filterwarnings(
    "ignore::lexisfit.demography.DataWarning", "ignore:Missing constructor for R class"
)

F, M, T = "female", "male", "total"
NO_YEAR = 0


def wild(name):
    return check_file(f"wild/{name}")


def sheet(path, name=0):
    return pd.read_excel(path, name, header=None, engine="calamine").to_numpy()


def cells(values, **axes):
    """Label an array by year, sex and age, given in the order of its axes."""
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    values = pd.Series(np.asarray(values, float).ravel(), index)
    return values.reorder_levels(["year", "sex", "age"])


def with_unknown_spread(counts):
    """The last axis has the ages, and then the count of unknown age."""
    known = counts[..., :-1]
    return known * counts.sum(-1, keepdims=True) / known.sum(-1, keepdims=True)


def genesis(path, first_line, lines):
    options = {"sep": ";", "header": None, "encoding": "latin-1", "na_values": "-"}
    frame = pd.read_csv(path, skiprows=first_line - 1, nrows=lines, **options)
    return frame.iloc[:, 2:].fillna(0).to_numpy()


def spain(path):
    deaths = pd.read_csv(path, sep=";", thousands=".", encoding="latin-1")["Total"]
    return cells(deaths, year=[2019], sex=[T], age=range(101))


def new_zealand(path):
    people = pd.read_csv(path, skiprows=4, nrows=96, header=None, index_col=0)
    return cells(people, age=range(96), year=[2021, 2022], sex=[M, F])


def german_deaths(path):
    deaths = genesis(path, 9, 21 * 103).reshape(21, 103, 9)[:, :-1, [2, 5]].swapaxes(1, 2)
    return cells(with_unknown_spread(deaths), year=range(2000, 2021), sex=[M, F], age=range(101))


def german_suicides(path):
    deaths = with_unknown_spread(genesis(path, 11, 41).reshape(41, 2, 18))
    return cells(deaths, year=range(1980, 2021), sex=[M, F], age=[0, 1, *range(15, 90, 5)])


def wonder_totals(path):
    frame = pd.read_csv(path, sep="\t")
    totals = frame[(frame["Notes"] == "Total") & frame["Ten-Year Age Groups"].notna()]
    return cells(totals["Deaths"], year=range(1999, 2021), sex=[T], age=[1, 5, 15])


def californian_months(path):
    frame = pd.read_csv(path, sep="\t").query("`Residence State` == 'California'")
    ages = frame["Five-Year Age Groups"].str.extract(r"(\d+)")[0].astype(int)
    frame = frame.assign(year=frame["Year Code"], sex=T, age=ages)
    return frame.groupby(["year", "sex", "age"])["Deaths"].sum()


def norwegian_deaths(path):
    deaths = pd.read_csv(path).query("Entity == 'Norway'").iloc[:, 3:]
    return cells(deaths, year=range(1950, 2024), sex=[T], age=range(0, 105, 5))


def norwegian_rates(path):
    rates = pd.read_csv(path, sep="\t").query("name == 'Norway'").iloc[:, 3:]
    return cells(rates, age=[0, 1, *range(5, 105, 5)], year=range(1950, 2100, 5), sex=[T])


def swiss_people(path):
    numbers = path.read_text("latin-1").partition("\nDATA=")[2].replace(";", "").split()
    people = np.array(numbers, float).reshape(3, 101, 161)[1:, 1:]  # Totals come first.
    return cells(people, sex=[M, F], age=range(100), year=range(1860, 2021))


def swiss_deaths(path):
    return cells(sheet(path)[4:8, 6:], year=[2019, 2020], sex=[M, F], age=range(101))


def swiss_history(path):
    deaths = rdata.read_rds(path)[["Female", "Male"]]
    return cells(deaths, year=range(1876, 2021), age=range(111), sex=[F, M])


def cso_text(path):
    qx = pd.read_csv(path, skiprows=24, header=None, encoding="latin-1")[1]
    return cells(qx, year=[1980], sex=[F], age=range(101))


def cso_xml(path):
    qx = re.findall(r'<Y t="\d+">([^<]+)', path.read_text("utf-8"))
    return cells(qx, year=[1980], sex=[F], age=range(101))


def italy(path):
    rows = path.read_text("utf-8").split("<Row")
    texts = [re.findall(r"<Data[^>]*>([^<]*)", row) for row in rows]
    people = [row[2:4] for row in texts if row and re.match(r"\d+ ann", row[0])]
    return cells(people, year=[2021], age=range(101), sex=[M, F])


def korea(path):
    frame = pd.read_csv(path, index_col=[0, 2, 3, 1]).sort_index(level=[0, 1, 2])
    nation = frame.loc["Total", "Total", "Total[Person]"].filter(like="Year")
    closed = [f"{age} - {age + 4} years old" for age in range(15, 50, 5)]
    ages = ["Less than 15 years old", *closed, "50 years old or more", "Age unknown"]
    births = with_unknown_spread(nation.loc[ages].to_numpy(float).T)
    return cells(births, year=range(1991, 2024), sex=[F], age=range(10, 55, 5))


def brazil(path):
    grid = sheet(path, "BRASIL")
    people = [grid[6:25, 1:], grid[29:48, 1:]]
    return cells(people, sex=[M, F], age=range(0, 95, 5), year=range(2010, 2061))


def austria(path):
    qx = [sheet(path, name)[4:, 1:] for name in "MF"]
    return cells(qx, sex=[M, F], age=range(101), year=range(1947, 2023))


def austrian_matrix(path):
    return cells(pd.read_csv(path, index_col=0), age=range(101), year=range(1947, 2023), sex=[T])


def annuitants(path, columns=(1, 2), year=2012):
    qx = pd.read_csv(path, skiprows=4, header=None, usecols=columns, float_precision="round_trip")
    return cells(qx, year=[year], age=range(121), sex=[M, F])


def ssa_period(path):
    return cells(pd.read_csv(path)["DeathProb"], year=[NO_YEAR], sex=[M, F], age=range(120))


def ssa_history(path):
    qx = pd.read_csv(path, skiprows=4)["q(x)"]
    return cells(qx, year=range(1900, 2018), sex=[M], age=range(120))


def denmark(path):
    nation = pd.read_csv(path, sep=";").query("OMRÅDE == 0")
    people = nation.pivot(index=["KØN", "TID"], columns="ALDER", values="INDHOLD")
    assert set(range(101)) - set(people) == {38}
    people = people.reindex(columns=range(101), fill_value=0)
    return cells(people, sex=[M, F], year=range(2008, 2021), age=range(101))


def australia(path):
    people = sheet(path, "Data1")[10:, 1:203]
    return cells(people, year=range(1971, 2025), sex=[M, F], age=range(101))


def american_weeks(path):
    deaths = pd.read_csv(path).query("Sex != 'b'").groupby(["Year", "Sex"]).sum().iloc[:, 2:7]
    return cells(deaths, year=range(2015, 2026), sex=[F, M], age=[0, 15, 65, 75, 85])


ANNUITIES, AUSTRIAN_MATRIX = "USA_Annuities_2012IAM.csv", "Austria_Population_Observation_F.csv"
DANISH = {"where": {"omrade": "000"}, "kind": "population"}

# The plain reading; what it measures; and the options that the file needs.
FILES = {
    "101_DT_1B81A12.csv.gz": (korea, "births", {}),
    "3101059.xlsx": (australia, "population", {}),
    AUSTRIAN_MATRIX: (austrian_matrix, "qx", {"measure": "qx"}),
    "DPE403905.csv.gz": (new_zealand, "population", {}),
    "FOLK1A.csv": (denmark, "population", {**DANISH, "layout": {"absent": "zero"}}),
    "PerLifeTables_M_Hist_TR2020.csv": (ssa_history, "qx", {}),
    "Spain2019age.csv": (spain, "deaths", {}),
    ANNUITIES: (annuitants, "qx", {"where": {"heading": "Basic Table (unloaded)"}}),
    "USAstmfout.csv": (american_weeks, "deaths", {}),
    "at_tafeln.xlsx": (austria, "qx", {}),
    "bfs_deaths.xlsx": (swiss_deaths, "deaths", {}),
    "cdc.txt": (wonder_totals, "deaths", {}),
    "cdc_prov.txt": (californian_months, "deaths", {"country": "California"}),
    "de_causes.csv": (german_suicides, "deaths", {}),
    "de_deaths.csv": (german_deaths, "deaths", {}),
    "hmd_ch_deaths_raw.Rds": (swiss_history, "deaths", {}),
    "ibge_pop.xls": (brazil, "population", {"sheet": "BRASIL"}),
    "istat_pop_2021.xls": (italy, "population", {}),
    "mxF.txt": (norwegian_rates, "mx", {"country": "Norway"}),
    "owid.csv": (norwegian_deaths, "deaths", {"country": "Norway"}),
    "px-x-0102030000_101.px": (swiss_people, "population", {}),
    "ssa-death-probability.csv": (ssa_period, "qx", {}),
    "t17.csv": (cso_text, "qx", {}),
    "t17.xml": (cso_xml, "qx", {}),
}


@functools.cache
def plainly(name):
    return FILES[name][0](wild(name))


@functools.cache
def found(name):
    return datasets.inspect(wild(name), **FILES[name][2])


def assert_same_cells(inspection, measure, expected):
    """Causes are added up. A cell that is missing must be so on both sides."""
    frame = inspection.cells.assign(year=inspection.cells.get("year", NO_YEAR))
    by_cell = frame.fillna({"year": NO_YEAR}).groupby(["year", "sex", "age"])
    read, expected = by_cell[measure].sum(min_count=1).dropna(), expected.dropna()
    assert set(read.index) == set(expected.index)
    np.testing.assert_allclose(read, expected[read.index], rtol=1e-12)


def test_every_file_of_the_folder_is_here():
    assert {path.name for path in wild("").iterdir()} == set(FILES)


@pytest.mark.parametrize("name", FILES)
def test_every_cell_is_read(name):
    assert_same_cells(found(name), FILES[name][1], plainly(name))


@pytest.mark.parametrize(
    ("name", "year", "totals"),
    [
        ("Spain2019age.csv", None, {T: 418_703}),
        ("cdc.txt", None, {T: 926_061}),
        ("de_deaths.csv", 2000, {M: 388_981, F: 449_816}),
        ("de_deaths.csv", 2020, {M: 492_797, F: 492_775}),
        ("ibge_pop.xls", 2010, {M: 95_513_298, F: 99_377_384}),
        ("istat_pop_2021.xls", 2021, {M: 28_866_226, F: 30_369_987}),
        ("101_DT_1B81A12.csv.gz", 1991, {F: 709_275}),
    ],
)
def test_the_cells_add_up_to_the_publishers_totals(name, year, totals):
    frame = found(name).cells
    frame = frame if year is None else frame[frame["year"] == year]
    assert frame.groupby("sex")[FILES[name][1]].sum().to_dict() == approx(totals, rel=1e-12)


@pytest.mark.parametrize(
    ("name", "totals"),
    [
        ("DPE403905.csv.gz", {"population": 10_235_820}),
        ("cdc.txt", {"deaths": 926_061, "exposure": 2_185_588_402}),
    ],
)
def test_the_grand_totals_are_the_publishers(name, totals):
    assert found(name).totals == totals


@pytest.mark.parametrize(
    ("name", "date"),
    [
        ("3101059.xlsx", "mid-year"),
        ("DPE403905.csv.gz", "mid-year"),
        ("FOLK1A.csv", "1 January"),
        ("ibge_pop.xls", "mid-year"),
        ("istat_pop_2021.xls", "1 January"),
        ("px-x-0102030000_101.px", "31 December"),
    ],
)
def test_a_population_has_its_date(name, date):
    assert found(name).layout.endswith(f"population at {date}")


@pytest.mark.parametrize(
    ("name", "options", "age", "published"),
    [
        ("t17.csv", "", 0, {F: 79.29}),
        ("t17.xml", "", 0, {F: 79.29}),
        ("ssa-death-probability.csv", "", 0, {F: 80.97, M: 76.15}),
        # In 1900 so many infants died that e0 depends on the rule for a0, and SSA has its own.
        ("PerLifeTables_M_Hist_TR2020.csv", "--years 1900", 1, {M: 53.28}),
        ("at_tafeln.xlsx", "--years 2019 --sex female", 0, {F: 84.21}),
        (AUSTRIAN_MATRIX, "--years 2019 --as qx", 0, {T: 84.21}),
    ],
)
def test_life_expectancy_is_the_published_one(name, options, age, published):
    life = table("lifetable", wild(name), *options.split())
    assert life[life["age"] == age].set_index("sex")["ex"].round(2).to_dict() == published


def test_abridged_rates_give_the_life_expectancy_of_a_plain_life_table():
    mx = plainly("mxF.txt").xs(2015).to_numpy()
    widths = np.array([1, 4, *[5] * 19])
    ax = np.array([0.145, *widths[1:] / 2])
    lx = np.cumprod([1, *(1 - widths * mx[:-1] / (1 + (widths - ax) * mx[:-1]))])
    e0 = (-np.diff([*lx, 0]) / mx).sum()
    life = table("lifetable", wild("mxF.txt"), "--country", "Norway", "--years", "2015-2019")
    assert life["ex"][0] == approx(e0, abs=1e-5)


LAYOUTS = {
    "101_DT_1B81A12.csv.gz": """
        header = 1
        body = "A2:AL331"
        columns = { age = 2 }
        measure = "births"
    """,
    "3101059.xlsx": """
        sheet = "Data1"
        header = 1
        body = "A11:GU64"
        columns = { year = 1 }
        measure = "population"
    """,
    AUSTRIAN_MATRIX: """
        header = 1
        body = "2-102"
        columns = { age = "Alter" }
        measure = "qx"
    """,
    "DPE403905.csv.gz": """
        header = [2, 4]
        body = "A5:E100"
        columns = { age = 1 }
        measure = "population"
    """,
    "FOLK1A.csv": """
        header = 1
        body = "2-2601"
        columns = { ignore = 1, sex = 2, age = 3, year = 4, population = 5 }
        sex_codes = { 1 = "male", 2 = "female" }
        absent = "zero"
    """,
    "PerLifeTables_M_Hist_TR2020.csv": """
        header = 5
        body = "A6:C14165"
        columns = { year = 1, age = "x", qx = "q(x)" }
        sex = "male"
    """,
    "Spain2019age.csv": """
        header = 1
        body = "C2:E102"
        columns = { age = "Edad", year = "Periodo", deaths = "Total" }
        labels = { "Menores de un año" = "0" }
        decimal = "comma"
    """,
    ANNUITIES: """
        header = 4
        body = "A5:C125"
        columns = { age = 1, "qx male" = 2, "qx female" = 3 }
        year = 2012
    """,
    "USAstmfout.csv": """
        header = 1
        body = "A2:I1714"
        columns = { year = 2, season = 3, sex = 4 }
        measure = "deaths"
    """,
    "at_tafeln.xlsx": """
        sheet = ["M", "F"]
        header = 4
        body = "5-105"
        columns = { age = 1 }
        measure = "qx"
    """,
    "bfs_deaths.xlsx": """
        header = 4
        body = "5-8"
        columns = { year = 1, sex = 4, ignore = [2, 3, 5, 6] }
        measure = "deaths"
    """,
    "cdc.txt": """
        header = 1
        body = "2-3710"
        columns = { year = 2, age = 4, cause = 6, deaths = 8, population = 9 }
    """,
    "cdc_prov.txt": """
        header = 1
        body = "2-12413"
        columns = { year = 4, age = 8, deaths = 9 }
        country = "California"
    """,
    "de_causes.csv": """
        header = [8, 10]
        body = "11-51"
        columns = { year = 1, cause = 2 }
        measure = "deaths"
    """,
    "de_deaths.csv": """
        header = [7, 8]
        body = "9-2171"
        columns = { year = 1, age = 2, "deaths male" = 5, "deaths female" = 8 }
    """,
    "ibge_pop.xls": """
        sheet = "BRASIL"
        header = 5
        body = "6-48"
        columns = { age = 1 }
        measure = "population"
    """,
    "istat_pop_2021.xls": """
        header = 7
        body = "9-109"
        columns = { age = 1, "population male" = 3, "population female" = 4 }
        year = 2021
    """,
    "mxF.txt": """
        header = 1
        body = "2-5479"
        columns = { age = 3 }
        measure = "mx"
        country = "Norway"
    """,
    "owid.csv": """
        header = 1
        body = "2-18945"
        columns = { year = 3 }
        measure = "deaths"
        country = "Norway"
    """,
    "ssa-death-probability.csv": """
        header = 1
        body = "A2:C241"
        columns = { age = 1, sex = 2, qx = 3 }
    """,
    "t17.csv": """
        header = 24
        body = "25-125"
        columns = { age = 1, qx = 2 }
        sex = "female"
        year = 1980
    """,
}


@pytest.mark.parametrize("name", LAYOUTS)
def test_a_layout_says_it_outright(write, name):
    layout = write(f'["{name}"]{LAYOUTS[name]}', "layout.toml")
    assert_same_cells(datasets.inspect(wild(name), layout=layout), FILES[name][1], plainly(name))


@pytest.mark.parametrize(
    ("body", "age", "men", "women", "year"),
    [("5-125", 1, 4, 5, 2012), ("H5:J125", 8, 9, 10, 2025)],
    ids=["under equal headers", "with ages of its own"],
)
def test_a_layout_chooses_among_tables_side_by_side(body, age, men, women, year):
    columns = {"age": age, "qx male": men, "qx female": women}
    layout = {"header": 4, "body": body, "columns": columns, "year": year}
    expected = annuitants(wild(ANNUITIES), (men - 1, women - 1), year)
    assert_same_cells(datasets.inspect(wild(ANNUITIES), layout=layout), "qx", expected)
