import pytest

from file_samples import counts, only_sheet, written
from lexisfit import datasets
from lexisfit.demography import InputError


def table(values, axes=("Age",), description="", scaling=0):
    def axis(values):
        if any(isinstance(each, dict) for each in values.values()):
            return "".join(f'<Axis t="{key}">{axis(each)}</Axis>' for key, each in values.items())
        cells = "".join(f'<Y t="{key}">{each}</Y>' for key, each in values.items())
        return f"<Axis>{cells}</Axis>"

    facts = f"<ScalingFactor>{scaling}</ScalingFactor>"
    facts += f"<TableDescription>{description}</TableDescription>"
    facts += "".join(f"<AxisDef><AxisName>{name}</AxisName></AxisDef>" for name in axes)
    return f"<Table><MetaData>{facts}</MetaData><Values>{axis(values)}</Values></Table>"


def xtbml(*tables, name="Made up", content="Annuitant Mortality"):
    facts = f"<ContentType>{content}</ContentType><TableName>{name}</TableName>"
    return f"<XTbML><ContentClassification>{facts}</ContentClassification>{''.join(tables)}</XTbML>"


ULTIMATE = table({60: 0.1, 61: "3E-1", 62: 1})
SELECT = table({60: {1: 0.01, 2: 0.02}, 61: {1: 0.03, 2: ""}}, ["Age", "Duration"])
CSV = """Table Name:,"Made up, ANB",
Content Type:,CSO / CET,

Table # ,1,
"Row, Column (if applicable)->AxisName:",Age,Duration

Row\\Column,1,2
60,0.01,0.02

Table # ,2,
Scaling Factor:,3,
"Row, Column (if applicable)->AxisName:",Age,

Row\\Column,1,
60,100,
61,300,
62,1000,
"""


@pytest.mark.parametrize(
    "content",
    [
        xtbml(ULTIMATE),
        xtbml(SELECT, ULTIMATE),
        xtbml(SELECT, table({60: 0.1, 61: 0.3, 62: 1}, ["Age", "Duration"])),
        xtbml(table({60: 100, 61: 300, 62: 1000}, scaling=3)),
        xtbml(table({60: 0.01}, description="Minimum Select Age: 60"), ULTIMATE),
        CSV,
    ],
    ids=["alone", "select", "unused duration", "scaled", "select for a year", "csv"],
)
def test_the_ultimate_rates_are_read(write, content):
    assert counts(datasets.inspect(write(content)), "qx") == {60: 0.1, 61: 0.3, 62: 1}


def test_several_tables_are_named_by_what_tells_them_apart(write):
    path = write(
        xtbml(
            table({60: 0.1}, description="Plan-Employee. Minimum Age: 60"),
            table({60: 0.2}, description="Plan-Retiree. Minimum Age: 60"),
        )
    )
    assert written(only_sheet(path, sheet="retiree")) == ["Made up", "age|qx", "60|0.2"]


@pytest.mark.parametrize(
    ("content", "rows"),
    [
        (xtbml(table({0: 100, 5: 40}), content="Life Table"), "age|lx 0|100 5|40"),
        (
            xtbml(table({0: {2000: 0.1, 2001: 0.2}}, ["Age", "Year"])),
            "age|year|qx 0|2000|0.1 0|2001|0.2",
        ),
        (xtbml(table({0: 0.1}), name="Blend, 20% Male"), "age|sex|qx 0|total|0.1"),
        (
            xtbml(
                table({0: 0.1, 1: 0.2}, description="A. Minimum Age: 0"),
                table({5: 0.3, 10: 1}, description="A. Minimum Age: 5"),
                name="Abridged table",
            ),
            "age|qx 0|0.1 1|0.2 5|0.3 10|1",
        ),
    ],
    ids=["survivors", "years", "blend", "abridged"],
)
def test_other_kinds_of_mortality_table(write, content, rows):
    assert written(only_sheet(write(content)))[1:] == rows.split()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (xtbml(SELECT), "since selection.*Use the ultimate table"),
        (xtbml(ULTIMATE, content="Projection Scale"), r"no table of mortality \(Projection Scale"),
        (xtbml(ULTIMATE, content="Termination Voluntary"), "no table of mortality"),
        (xtbml(ULTIMATE, name="Adjustment Factors"), "no table of mortality"),
        (CSV.replace("CSO / CET", "Claim Incidence"), "no table of mortality"),
        (xtbml(table({0: {1950: 0.1}}, ["Age", "Year"]), name="Generation table"), "year of birth"),
        (xtbml(table({20: 0.1, 25: 0.2})), "skips some ages"),
        (xtbml(table({20: "0,1"})), "age 20: '0,1' is not a number"),
        (xtbml(table({20: 1}, scaling=1000)), "scaling factor '1000'"),
        (xtbml(table({20: 0.5}, description="Monthly rates")), "may not be yearly"),
        (xtbml(table({})), "no values"),
        (xtbml(ULTIMATE)[:-9], "line 1: the XML is damaged"),
        (CSV + "63,1,2", "line 18: 2 values under 1 columns"),
    ],
    ids=range(13),
)
def test_other_tables_and_faulty_ones_are_refused(write, content, message):
    with pytest.raises(InputError, match=message):
        datasets.read_death_rates(write(content))
