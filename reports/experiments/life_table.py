"""A life table.

Schoen's chapter in the Encyclopedia of Life Support Systems prints the table of women in California
in 1970, from Schoen and Collins (1973). We rebuild it from each class's death rate and the mean
years lived in it by those who die.
"""

import numpy as np
import pandas as pd

from lexisfit import demography

from ..reproduction.data import Data
from ..reproduction.sheet import Sheet

AGES = [0, 1, *range(5, 90, 5)]
SURVIVORS = np.array([
    100000, 98432, 98161, 98026, 97882, 97540, 97145, 96706, 96143, 95318,
    94073, 92136, 89375, 85430, 80243, 73036, 63174, 49176, 32338,
])  # fmt: skip
YEARS_AHEAD = np.array([
    7566021, 7467437, 7074387, 6583921, 6094108, 5605500, 5118768, 4634099, 4151891, 3673098,
    3199389, 2733551, 2279356, 1841836, 1426972, 1042799, 700858, 418529, 213964,
])  # fmt: skip
EXPECTANCIES = {
    0: "75.66",
    1: "75.86",
    5: "72.07",
    10: "67.17",
    15: "62.26",
    20: "57.47",
    35: "43.18",
    50: "29.67",
}


def run(sheet: Sheet, data: Data) -> None:
    """Rebuild the table, and see what our default rules would change."""
    sheet.say(
        "Its columns of rates are partly illegible in our copy, so they are recovered from its "
        "survivors and years lived. The match is then a check of arithmetic."
    )
    lived, deaths = -np.diff(YEARS_AHEAD, append=0), -np.diff(SURVIVORS, append=0)
    by_survivors = np.append(np.diff(AGES) * SURVIVORS[1:], 0)
    table = demography.life_table(
        AGES, mx=deaths / lived, ax=(lived - by_survivors) / deaths
    ).set_index("age")
    for age, printed in EXPECTANCIES.items():
        sheet.score(f"e{age}", printed, table["ex"][age])

    default = demography.life_table(AGES, mx=deaths / lived, sex="female").set_index("age")
    columns = {"Survivors": table["lx"], "Life expectancy (years)": table["ex"]}
    panels = {title: pd.DataFrame({"": values}) for title, values in columns.items()}
    sheet.lines("Women in California, 1970.", panels, "Age (years)", "", share=False)
    sheet.say(
        "From the death rates alone, with deaths at the middle of each class, life expectancy at "
        f"birth is {default['ex'][0]:.2f}."
    )
