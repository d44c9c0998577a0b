"""Each publisher's layout, with made-up numbers."""

import math

import pytest
from pytest import approx  # noqa: PT013

from file_samples import counts, strict_xlsx, xls, xlsx, zipped
from lexisfit import datasets, estimation
from lexisfit.demography import InputError
from samples import reasons

BY_SEX = ("sex", "age")
STAMP = "Last modified: 1 May 2020;  Methods Protocol: v6 (2017)\n\n"


def hmd(what, rows, title=True, pooled=False):
    head = f"Utopia, Total Population, {what}, \t{STAMP}"
    lines = ["PopName " * pooled + "  Year   Age   Female   Male   Total"]
    for *labels, female, male in rows:
        digits = 6 if "rates" in what else 2
        numbers = (
            ["."] * 3
            if female is None
            else [f"{each:.{digits}f}" for each in (female, male, female + male)]
        )
        lines.append("  " + "    ".join(map(str, [*labels, *numbers])))
    return head * title + "\n".join(lines) + "\n"


AGES = ["0", "1-4", "5+"]
DEATHS = [(2000, age, 4.5 + index, 6) for index, age in enumerate(AGES)]
EXPOSURES = [(2000, age, 900, 1000) for age in AGES]


@pytest.mark.parametrize("title", [True, False])
def test_hmd_deaths_and_exposures(write, title):
    paths = [
        write(hmd("Deaths (period 5x1)", DEATHS, title), "a"),
        write(hmd("Exposure to risk (period 5x1)", EXPOSURES, title), "b"),
    ]
    table = datasets.read_mortality(*paths)
    assert table.cells["deaths"].tolist() == [4.5, 5.5, 6.5, 6, 6, 6]
    assert table.cells["age_width"].tolist()[:3] == [1, 4, math.inf]
    assert datasets.inspect(paths[0]).format == "Human Mortality Database"
    with pytest.raises(InputError, match="not deaths" if title else "Give the deaths first"):
        datasets.read_mortality(*paths[::-1])


@pytest.mark.parametrize("title", [True, False])
def test_hmd_rates_stand_in_for_deaths_or_for_exposure(write, title):
    rates = write(
        hmd("Death rates (period 5x1)", [(2000, age, 0.01, 0.02) for age in AGES], title), "m"
    )
    deaths, exposures = (
        write(hmd("Deaths", DEATHS), "d"),
        write(hmd("Exposure to risk", EXPOSURES), "e"),
    )
    assert datasets.read_mortality(rates, exposures).cells["deaths"].tolist() == [9] * 3 + [20] * 3
    assert datasets.read_mortality(deaths, rates).cells["exposure"].tolist()[2:4] == [650, 300]
    with pytest.raises(InputError, match="no counts"):
        datasets.read_mortality(rates)


def test_an_hmd_archive_supplies_both_tables(write):
    members = {
        "UTO/Deaths_5x1.txt": hmd("Deaths", DEATHS),
        "UTO/Exposures_5x1.txt": hmd("Exposure to risk", EXPOSURES),
        "UTO/Mx_5x1.txt": hmd("Death rates", [(2000, age, 0.1, 0.1) for age in AGES]),
        "__MACOSX/._Deaths_5x1.txt": b"\0\5",
    }
    path = write(zipped(members), "UTO.zip")
    assert datasets.read_mortality(path).cells["exposure"].sum() == 5700
    assert datasets.inspect(f"{path}::Exposures_5x1").totals == {"exposure": 5700}


def test_pooled_files_need_a_country(write):
    rows = [(name, *row) for name in ("UTO", "ATL") for row in DEATHS]
    path = write(hmd("Deaths", rows, pooled=True))
    with pytest.raises(InputError, match=r"`country=...`: UTO; ATL"):
        datasets.inspect(path)
    with pytest.raises(InputError, match="no rows for `country='ULO'"):
        datasets.inspect(path, country="ULO")
    assert datasets.inspect(path, country="atl").totals == {"deaths": 34.5}


@pytest.mark.parametrize("title", [True, False])
def test_a_change_of_territory_closes_one_year_and_opens_the_next(write, title):
    sizes = {"1999": 100, "2000-": 120, "2000+": 200, "2001": 220, "2002": None}
    rows = [(year, age, size, size) for year, size in sizes.items() for age in AGES]
    path = write(hmd("Population size (abridged)", rows, title), "population")
    pyramids = datasets.read_population(path)
    assert counts(pyramids, "population", ["year"]) == {1999: 600, 2000: 1200, 2001: 1320}
    assert counts(pyramids.pool("sex").closing(2000), "population", ["year"])[2000] == 720
    deaths = write(hmd("Deaths", [(year, *row[1:]) for year in (1999, 2000) for row in DEATHS]))
    exposure = counts(datasets.read_mortality(deaths, path), "exposure", ["year"])
    assert exposure == {1999: 6 * 110, 2000: 6 * 210}


def test_an_hmd_life_table_is_not_mistaken_for_counts(write):
    path = write(
        f"Utopia, Life tables (period 5x1), Males\t{STAMP}"
        "Year Age mx qx ax lx dx Lx Tx ex\n"
        "2000 80 0.10000 0.09259 0.20 100000 9259 92593 455556 4.56\n"
        "2000 81+ 0.25000 1.00000 4.00 90741 90741 362963 362963 4.00\n"
    )
    table = estimation.life_tables(datasets.read_death_rates(path))
    assert table[["sex", "ex"]].to_numpy().tolist() == [["male", approx(41 / 9)], ["male", 4]]
    with pytest.raises(InputError, match="no counts"):
        datasets.read_mortality(path)


def test_hmd_births_and_cohort_files(write):
    births = datasets.read_births(write(hmd("Births", [(2000, 48, 52)]).replace("Age ", "")))
    assert births.cells.to_numpy().tolist() == [[2000, 48, 52]]
    with pytest.raises(InputError, match="years of birth"):
        datasets.inspect(write(hmd("Exposure to risk (cohort 5x1)", EXPOSURES)))


def test_hfd_births_exposure_and_rates(write):
    def hfd(header, values, name):
        rows = (
            f"2000 {age} {value}" for age, value in zip(["12-", 13, "14+"], values, strict=True)
        )
        title = "Utopia, by calendar year and age (Lexis squares)\nLast modified: 07/09/2018"
        return write("\n".join([title, f"Year  Age  {header}", *rows]), name)

    counted = datasets.read_fertility(
        hfd("Total", [1, 20, 3], "b"), hfd("Exposure", [100] * 3, "e")
    )
    given = datasets.read_fertility(hfd("ASFR", [0.01, 0.2, 0.03], "f"))
    for table in (counted, given):
        assert counts(table, "rate", ["age", "age_width"]) == {
            (12, 1): 0.01,
            (13, 1): 0.2,
            (14, 1): 0.03,
        }


def test_hcd_open_groups_overlap_and_totals_are_not_added(write):
    rows = [
        f"UTO,2000,{sex},short,3,{cause},"
        + ",".join(str(size * each) for each in (10, 1, 1, 3, 5, 1, 4))
        + ",.,."
        for sex, share in ((1, 1), (2, 2), (3, 3))
        for cause, size in ((0, 3 * share), (2, 2 * share), (16, share))
    ]
    header = "country,year,sex,list,agf,cause,total,d0,d1,d5,d10p,d10,d15p,d15,d20p"
    result = datasets.inspect(write("\n".join([header, *rows])), cause_groups="six")
    assert result.format == "Human Cause-of-Death Database"
    assert counts(result) == {0: 9, 1: 9, 5: 27, 10: 9, 15: 36}
    assert counts(result, by=("sex", "cause"))[("male", "cancer")] == 20


BULK = """\
freq,unit,sex,age,icd10,geo\\TIME_PERIOD\t2019 \t2020
A,NR,F,TOTAL,A-R_V-Y,XX\t100 \t:
A,NR,F,Y_LT1,A-R_V-Y,XX\t10 p\t:
A,NR,F,Y_LT15,A-R_V-Y,XX\t30 \t:
A,NR,F,Y_LT25,A-R_V-Y,XX\t45 \t:
A,NR,F,Y15-24,A-R_V-Y,XX\t15 \t:
A,NR,F,Y_GE25,A-R_V-Y,XX\t55 be\t:
A,NR,F,Y_LT15,A_B,XX\t: c\t:
A,NR,F,Y15-24,A_B,XX\t5 \t:
A,NR,F,Y_GE25,A_B,XX\t6 \t:
A,NR,F,Y_GE25,B20-B24,XX\t4 \t:
A,NR,F,Y_GE25,A_B_OTH,XX\t2 \t:
A,NR,F,Y_GE25,A_B,YY\t7 \t8
""".replace("\n", " \n")


def test_eurostat_bulk_file(write):
    result = datasets.inspect(write(BULK), country="XX")
    assert counts(result, by=("cause", "age")) == approx(
        {("A_B", 0): math.nan, ("A_B", 15): 5, ("A_B", 25): 6}
        | {("remainder", 0): 30, ("remainder", 15): 10, ("remainder", 25): 49},
        nan_ok=True,
    )
    for words in ("flags are: be, c, p", "set aside: 0, 0-24", "missing, not zero", "for 2020"):
        assert words in reasons(result)


PEOPLE = {"Y_LT1": 10, "Y1": 11, "Y2": "", "Y_OPEN": 78, "UNK": 99, "TOTAL": 198}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        (
            "DATAFLOW,LAST UPDATE,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "ESTAT:DEMO_PJAN(1.0),01/01/25 23:00:00,A,NR,{0},F,XX,2020,{1},e",
        ),
        (
            "DATAFLOW,LAST UPDATE,freq,unit,age,sex,geo,TIME_PERIOD,OBS_VALUE,OBS_FLAG",
            "ESTAT:DEMO_PJAN(1.0),,A:Annual,NR:Number,{0}:Some age,F:Females,XX:Utopia,2020,{1},",
        ),
        (
            "STRUCTURE,STRUCTURE_ID,STRUCTURE_NAME,freq,Time frequency,unit,Unit of measure,age,"
            "Age class,sex,Sex,geo,Geopolitical entity (reporting),TIME_PERIOD,Time,OBS_VALUE,"
            "Observation value",
            "dataflow,ESTAT:DEMO_PJAN(1.0),Population,A,Annual,NR,Number,{0},Some age,F,Females,"
            "XX,Utopia,2020,,{1},",
        ),
    ],
)
def test_eurostat_sdmx_files(write, header, row):
    path = write("\n".join([header, *(row.format(*each) for each in PEOPLE.items())]))
    pyramids = datasets.read_population(path, country="XX")
    assert counts(pyramids, "population") == {0: 20, 1: 22, 2: 156}
    assert "taken to be for 1 January" not in reasons(pyramids)


def test_eurostat_labelled_file(write):
    causes = {
        "All causes of death (A00-Y89) excluding S00-T98": "1,200",
        "Neoplasms (C00-D48)": "300",
        "Leukaemia": "20",
    }
    rows = (
        f'"2010","Utopia","Number","Males","From 5 to 9 years","{name}","{count}",""'
        for name, count in causes.items()
    )
    header = '"TIME","GEO","UNIT","SEX","AGE","ICD10","Value","Flag and Footnotes"'
    result = datasets.inspect(write("\n".join([header, *rows])), cause_groups="chapters")
    assert counts(result, by=["cause"]) == {"neoplasms": 300, "remainder": 900}


WONDER = """\
"Notes"\t"Ten-Year Age Groups"\t"Ten-Year Age Groups Code"\t"Year"\t"Year Code"\t\
Deaths\tPopulation\tCrude Rate
\t"< 1 year"\t"1"\t"2022"\t"2022"\t30\t1000\t3000.0
\t"< 1 year"\t"1"\t"2023 (provisional)"\t"2023"\t20\t1000\t2000.0
"Total"\t"< 1 year"\t"1"\t\t\t50\t2000\t2500.0
\t"1-4 years"\t"1-4"\t"2022"\t"2022"\tSuppressed\t4000\tSuppressed
\t"5+ years"\t"5+"\t"2022"\t"2022"\t10\t9000\tUnreliable
\t"5+ years"\t"5+"\t"2023 (provisional)"\t"2023"\t15\t9000\tUnreliable
\t"Not Stated"\t"NS"\t"2022"\t"2022"\t12\tNot Applicable\tNot Applicable
"Total"\t\t\t\t\t95\t24000\t395.8
"---"
"Query Parameters:"
"Gender: Female"
"Show Suppressed: False"
"---"
Caveats:
"1. Counts of 9 or fewer are withheld, as in 2019."
"""


def test_cdc_wonder_notes_totals_and_suppressed_cells(write):
    table = datasets.read_mortality(write(WONDER))
    assert table.sexes == ["female"]
    assert table.cells["deaths"].tolist() == approx(
        [39, math.nan, 13, 20, math.nan, 15], nan_ok=True
    )
    assert estimation.crude_rates(table)["rate"].isna().tolist() == [False, True, False] * 2
    with pytest.raises(InputError, match=r"deaths are not given \(female, age 1-4, 2022\)"):
        estimation.life_tables(table)


def test_ons_deprivation_files(write):
    deaths = "year,imd,sex,cause,<1   ,1-4,5+  ,All Ages\r"
    deaths += "2001,1,Male,01 A,4,2,9,15\r2001,1,Male,02 B,1,0,3,4"
    people = write("year,imd,sex,<1  ,1-4,5+,All Ages\r2001,1,Male,100,400,900,1400", "people")
    table = datasets.read_mortality(write(deaths), people)
    assert table.all_causes().cells[["deaths", "exposure"]].sum().tolist() == [19, 1400]
    assert "1 is the most deprived" in reasons(table)


def test_an_ons_workbook_has_a_sheet_for_each_sex(write):
    def sheet(title, size):
        notes = [
            [title],
            ["Source: Office for National Statistics"],
            ["1. Deaths registered in 2019."],
            [],
        ]
        return [*notes, ["Age", 2019, 2018], [0, size, 2], ["1+", 3, 4], [], ["Total", size + 3, 6]]

    sheets = {
        "Contents": [["Office for National Statistics"]],
        "Table 3": sheet("Table 3: Deaths of widowers by age", 1),
        "Table 4": sheet("Table 4: Male death registrations1 by single year of age, 2018-2019", 7),
        "Table 5": sheet(
            "Table 5: Female death registrations1 by single year of age, 2018-2019", 9
        ),
    }
    result = datasets.inspect(write(xlsx(sheets)), years=2019)
    assert counts(result, by=BY_SEX) == {
        ("female", 0): 9,
        ("female", 1): 3,
        ("male", 0): 7,
        ("male", 1): 3,
    }


def test_ons_mid_year_populations_move_to_january(write):
    rows = [
        [0, year, age, sex, size]
        for year, size in ((2001, 100), (2002, 120))
        for age in ("<1", "01-04", "05+")
        for sex in (1, 2)
    ]
    sheets = {
        "NOTES": [["Key"], ["year", "Reference year"]],
        "pops": [["Sort", "Year", "Agegroup", "Sex", "Pops"], *rows],
    }
    assert counts(datasets.read_population(write(xls(sheets))), "population", ["year"]) == {
        2002: 660
    }


def test_insee_pyramids(write):
    def people(sex, total):
        return [
            [sex, " 83 ", 1, 1],
            ["", " 84 ", 4, 5],
            ["", " 85 ", 7, 3],
            ["", "86 ou +", "-", 4],
            [],
            ["", total, 12, 13],
        ]

    top = [["Populations par âges au 1er janvier (1950 - 1951)"], ["Source : Insee"], []]
    header = [["", "Année", "1950", 1951], ["Sexe ", "Âge révolu"]]
    rows = [
        *top,
        *header,
        *people("Sexe masculin", "Total Hommes"),
        *people("Sexe Féminin", "Total Femmes"),
    ]
    path = write(xls({"France": rows, "Métropole": [*rows, ["", "Total Ensemble", 24, 26]]}))
    with pytest.raises(InputError, match=r"`sheet=.* France; Métropole"):
        datasets.read_population(path)
    pyramids = datasets.read_population(path, sheet="métropole").select(sex="female")
    assert pyramids.cells["age_width"].tolist() == [1, 1, math.inf, 1, 1, 1, math.inf]
    assert "The ages add up to each" in reasons(pyramids)


def test_insee_life_tables_in_strict_ooxml(write):
    def sheet(years):
        return [
            [f"TABLEAU 68 - TABLE DE MORTALITÉ DES ANNÉES {years}"],
            [],
            ["", "Sexe masculin", "", "", "Sexe féminin"],
            ["Âge"],
            ["x"],
            ["", *["S(x)", "Q(x, x+1)", "E(x)"] * 2],
            ["98 ", 1000, 50_000, 2, 1000, 20_000, 3.3],
            ["99 ", 500, 40_000, 2.5, 800, 30_000, 3],
            [],
            ["Champ : Utopie"],
        ]

    path = write(strict_xlsx({"1977": sheet("1975 - 1977"), "1978": sheet("1976 - 1978")}))
    tables = estimation.life_tables(datasets.read_death_rates(path)).query("age == 98")
    assert tables["ex"].tolist() == approx([3.3, 2, 3.3, 2])
    assert tables["year"].tolist() == [1975, 1975, 1976, 1976]


@pytest.mark.parametrize("separator", [",", " ", ";", "\t"])
def test_pxweb_means_by_year_of_birth_become_completed_ages(write, separator):
    def export(title, values, name):
        ages = ["0 years", "1 year", "2 years", "3+ år"]
        rows = [
            f'"00 Utopia"|"{age}"|"men"|{value}|..' for age, value in zip(ages, values, strict=True)
        ]
        lines = [
            f'"{title} by region, age, sex and year"',
            "",
            '"region"|"age"|"sex"|"2019"|"2020"',
            *rows,
        ]
        return write("\r\n".join(lines).replace("|", separator).encode("cp1252"), name)

    means = export("Mean population (by year of birth)", [50, 100, 80, 300], "means")
    table = datasets.read_mortality(
        export("Deaths", [4, 1, 2, 30], "deaths"), means, country="Utopia"
    )
    assert table.cells[["age", "deaths", "exposure"]].to_numpy().tolist() == [
        [0, 4, 100],
        [1, 1, 90],
        [2, 32, 340],
    ]
    stocks = datasets.read_population(
        export("Population", [5, 6, 7, 8], "p"), population_date="end"
    )
    assert stocks.years == [2020]


def test_wpp_sheets_are_in_thousands_for_five_years(write):
    path = write(
        "United Nations,,,,,,,\nPopulation Division,,,,,,,\n"
        '"File MORT/4-2: Male deaths by five-year age group, 1950-2100 (thousands)",,,,,,,\n'
        'Index,Variant,"Region, subregion, country or area *",Notes,Country code,Period,0-4,5+\n'
        "1,Estimates,WORLD,,900,1950-1955,  48 000,  3 000\n"
        "2,Estimates,Utopia,4,999,1950-1955,12,1 034\n"
    )
    cells = datasets.inspect(path, country="Utopia").cells
    assert cells[["year", "year_width", "sex", "deaths"]].to_numpy().tolist() == [
        [1950, 5, "male", 12_000],
        [1950, 5, "male", 1_034_000],
    ]


def test_wpp_csv_files(write):
    header = "LocID,ISO3_code,Location,Variant,Time,MidPeriod,AgeGrp,AgeGrpStart,AgeGrpSpan,"
    header += "PopMale,PopFemale,PopTotal"
    rows = [
        f"999,UTO,Utopia,{variant},2020,2020,{age},0,-1,1.5,2.25,3.75"
        for variant in ("Medium", "High")
        for age in ("0-4", "5+")
    ]
    path = write("\n".join([header, *rows]), "WPP_Population1JanuaryByAge5GroupSex.csv")
    pyramids = datasets.read_population(path, country="UTO")
    assert counts(pyramids, "population", ["year", "sex"]) == {
        (2020, "female"): 4500,
        (2020, "male"): 3000,
    }
