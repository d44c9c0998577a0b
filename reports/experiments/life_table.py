"""A life table.

Schoen's chapter in the Encyclopedia of Life Support Systems prints the table of women in California
in 1970, from Schoen and Collins (1973). We rebuild it from each class's death rate m, and the mean
years a lived in it by those who die.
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
# The classes whose m, a and q can all be read.
LEGIBLE = {
    0: (0.015905, 0.097, "0.015679"),
    1: (0.000690, 1.498, "0.002755"),
    5: (0.000276, 2.489, "0.001378"),
    10: (0.000293, 2.818, "0.001462"),
    15: (0.000700, 2.655, "0.003496"),
}
DECIMALS = {"lx": 0, "dx": 0, "qx": 6, "mx": 6, "ax": 3, "Lx": 0, "Tx": 0, "ex": 2}


def run(sheet: Sheet, data: Data) -> None:
    """Rebuild the table, see what our default rules would change, and test q."""
    sheet.say(
        "At ages 20-84, m or a is illegible in our copy. So for the whole table both are recovered "
        "from its survivors and years lived, and its life expectancies only check arithmetic."
    )
    lived, deaths = -np.diff(YEARS_AHEAD, append=0), -np.diff(SURVIVORS, append=0)
    by_survivors = np.append(np.diff(AGES) * SURVIVORS[1:], 0)
    table = demography.life_table(
        AGES, mx=deaths / lived, ax=(lived - by_survivors) / deaths
    ).set_index("age")
    for age, printed in EXPECTANCIES.items():
        sheet.score(f"e{age}", printed, table["ex"][age], arithmetic=True)
    sheet.table(
        "rebuilt",
        "Women in California, 1970.",
        table[list(DECIMALS)].round(DECIMALS).rename(index=int).rename_axis("Age"),
        ",.7g",
        shows="life-tables table 1",
    )
    default = demography.life_table(AGES, mx=deaths / lived, sex="female").set_index("age")
    sheet.say(
        "From the death rates alone, with deaths at the middle of each class, life expectancy at "
        f"birth is {default['ex'][0]:.2f}."
    )
    _chances(sheet)


def _chances(sheet: Sheet) -> None:
    """Compute q from the printed m and a alone, and with both at the ends of their rounding."""
    rates, years, printed = zip(*LEGIBLE.values(), strict=True)

    def chances(half_units: int) -> "pd.Series[float]":
        # A later death within the class gives more exposure, and so a higher q for the same m.
        mx, ax = np.add(rates, half_units * 5e-7), np.add(years, half_units * 5e-4)
        # The open class from 20 only closes the table.
        table = demography.life_table([*LEGIBLE, 20], mx=[*mx, 1], ax=[*ax, 1])
        return table["qx"][:-1].set_axis(list(LEGIBLE))

    table = pd.DataFrame({"Computed": chances(0), "Lowest": chances(-1), "Highest": chances(1)})
    table.insert(0, "Published", np.array(printed, dtype=float))
    sheet.table(
        "chances",
        "The chance of dying q from the printed m and a, and the range that their rounding allows.",
        table.rename_axis("Age"),
        ".7f",
    )
    reason = "The rounding of the printed m and a covers the gap: see the table of q and its range."
    for (age, row), text in zip(table.iterrows(), printed, strict=True):
        is_covered = row["Lowest"] - 5e-7 <= row["Published"] <= row["Highest"] + 5e-7
        sheet.score(f"q{age}, from m and a", text, row["Computed"], reason=reason * int(is_covered))
