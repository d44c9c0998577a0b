"""Every numbered figure and table of the five papers, named as an experiment's `shows` names it."""

PAPERS = {
    "causes": "Arnold, Boumezoued, Labit Hardy and El Karoui (2015)",
    "heterogeneity": "Kaakaï, Labit Hardy, Arnold and El Karoui (2019)",
    "thesis": "Boumezoued (2016)",
    "slides": "El Karoui and Kaakaï (2018)",
    "life-tables": "Schoen",
}

DRAWN = {
    "causes": {
        "causes figure 1": "Each cause's death rate by age",
        "causes figure 2": "French fertility by age",
        "causes figure 3": "A simulated pyramid after a century",
        "causes figure 4": "One simulated dependency ratio",
        "causes figure 5": "The projected ratio over one century",
        "causes figure 6": "The projected ratio over three centuries",
        "causes figure 7": "Simulated ratios, without each cause in turn",
        "causes figure 8": "Projected ratios: less cancer, or no external causes",
        "causes figure 9": "Projected sizes in those scenarios",
        "causes figure 10": "Ten runs without external causes",
        "causes figure 11": "Ten runs of each of the two scenarios",
        "causes figure 12": "Net migration by age and sex",
        "causes figure 13": "Nine cases of fertility and migration",
        "causes figure 14": "The stable pyramid against a long projection",
        "causes table 1": "The six causes' shares of deaths",
    },
    "heterogeneity": {
        "heterogeneity figure 1": "Pyramids of England and of its extreme quintiles",
        "heterogeneity figure 2": "The quintiles' shares in two age classes",
        "heterogeneity figure 3": "The quintiles' shares along two cohorts",
        "heterogeneity figure 4": "Each quintile's years left at 65",
        "heterogeneity figure 5": "The fall in mortality, by age and quintile",
        "heterogeneity figure 6": "That fall for men, by period",
        "heterogeneity figure 7": "What men die of, by quintile",
        "heterogeneity figure 9": "The pyramid of two quintiles, projected from 2015",
        "heterogeneity figure 10": "Men's years left at 65, as the mix changes",
        "heterogeneity figure 11": "The fall in mortality that the mix brings",
        "heterogeneity figure 12": "Life expectancy when a cause is cut",
        "heterogeneity figure 13": "Life expectancy when the deprived have more children",
        "heterogeneity figure 14": "Both changes together, by period",
        "heterogeneity figure 15": "Both changes together, by cohort",
        "heterogeneity figure 17": "The quintiles' shares along an old cohort",
        "heterogeneity figure 18": "Each quintile's mortality by single age",
        "heterogeneity figure 19": "The fall in women's mortality, by period",
        "heterogeneity figure 20": "What women die of, by quintile",
    },
    "gompertz": {
        "thesis figure 1.1": "One year's French death rates by age",
        "thesis figure 1.2": "One year's French death rates by sex",
        "thesis figure 1.3": "French mortality over age and time",
        "thesis figure 1.5": "The yearly intercept and slope of log q",
        "thesis figure 1.6": "The limit age by year",
        "thesis figure 1.7": "French fertility over age and time",
        "thesis figure 1.8": "Monthly births in the long run",
        "thesis figure 1.9": "The seasons of births",
        "thesis figure 2.3": "The French pyramid",
        "thesis figure 2.4": "The golden cohort on a map of improvement",
        "thesis figure 2.5": "The English crude birth rate",
    },
    "multistate": {
        "thesis figure 5.4": "Moves between social groups, with bands",
        "thesis figure 5.5": "Each social group's mortality",
        "thesis figure 5.6": "Marriage and its end, with bands",
        "thesis figure 5.7": "Mortality of the married and the unmarried",
        "thesis figure 5.8": "The social groups' mortality and their aggregate",
        "thesis figure 5.9": "Bands for the social groups' aggregate mortality",
        "thesis figure 5.10": "Men's fitted survival against Kaplan-Meier",
        "thesis figure 5.11": "Mortality by marital status, and the aggregate",
        "thesis figure 5.12": "Bands for women's aggregate mortality",
        "thesis figure 5.13": "Women's fitted survival against Kaplan-Meier",
        "thesis figure 5.14": "Uncertainty of the death benefit, at 1%",
        "thesis figure 5.15": "Uncertainty of the death benefit, at 3%",
        "thesis figure 5.16": "Uncertainty of the life benefit, at 1%",
        "thesis figure 5.17": "Uncertainty of the life benefit, at 3%",
        "thesis table 5.1": "Parameters of the models by social group",
        "thesis table 5.2": "Information criteria of those two models",
        "thesis table 5.3": "Parameters of the models by marital status",
    },
    "hawkes": {
        "thesis figure 1.19": "Kernels that solve a second-order equation",
        "thesis figure 1.21": "The immediate kernel and the delayed one",
        "thesis figure 1.22": "A path under the immediate kernel",
        "thesis figure 1.23": "A path under the delayed kernel",
        "thesis figure 1.24": "The mean count under each kernel",
        "thesis figure 1.25": "The intensity's variance under each kernel",
        "thesis table 3.1": "The count's generating function",
        "thesis table 3.2": "The chances of 0 to 4 events",
    },
    "cohort-effect": {
        "thesis figure 2.6": "A dip in births, and the lifetimes of those born in it"
    },
    "noise": {
        "thesis figure 2.7": "How uncertain the random death rate is",
        "thesis figure 2.8": "The environment's share of variance, by volatility",
        "thesis figure 2.9": "The environment's share of variance, by speed",
    },
    "mixing": {
        "thesis figure 6.1": "The rates that the forty classes scale",
        "thesis figure 6.2": "Fast moves, quickest in the middle classes",
        "thesis figure 6.3": "Fast moves, quickest in the lowest classes",
        "thesis figure 6.4": "Fast moves, in proportion to the class",
        "thesis figure 6.5": "Fast moves, as the root of the class",
    },
    "life-table": {"life-tables table 1": "An abridged life table of Californian women"},
}
"""The subject of each item, by the experiment that shows it."""

LACKING = {
    "England by deprivation in 1981 is not public": {
        "heterogeneity figure 8": "The pyramid of two quintiles, projected from 1981",
    },
    "INSEE's Permanent Demographic Sample is not public": {
        "thesis figure 1.11": "Women's marital status at two censuses",
        "thesis figure 1.34": "The sample's size by age and year",
        "thesis figure 1.35": "How many each census missed",
        "thesis figure 1.36": "Women's occupations by cohort",
        "thesis figure 1.37": "Men's occupations by cohort",
        "thesis figure 1.38": "Women's marital status by cohort",
        "thesis figure 1.39": "Men's marital status by cohort",
        "thesis figure 1.40": "Women's education by cohort",
        "thesis figure 1.41": "Men's education by cohort",
        "thesis figure 5.2": "The lower social group's share, as counted",
        "thesis figure 5.3": "The share of the unmarried, as counted",
    },
    "It needs the income per head of the world's countries": {
        "thesis figure 2.1": "Life expectancy against national income",
    },
}
"""The subject of each item that cannot be drawn, by the data that it lacks."""

ILLUSTRATIONS = {
    "heterogeneity figure 16": "Which index of deprivation covers which years",
    "heterogeneity table 1": "The years and ages in the two data sets",
    "heterogeneity table 2": "The causes that each data set tells apart",
    "thesis figure 1.4": "A sketch of the Lexis plane",
    "thesis figure 1.12": "How thinning works, on intensities that are not stated",
    "thesis figure 3.1": "A diagram of shocks, immigrants and their offspring",
    "thesis figure 5.1": "A diagram of the states and moves",
}


def _run(copy: str, first: int, original: str, numbers: range) -> dict[str, str]:
    """Figures that are printed again in the same order, from the number `first`."""
    return {f"{copy}{place}": f"{original}{number}" for place, number in enumerate(numbers, first)}


REPRINTS = {
    "thesis figure 1.10": "thesis figure 2.5",
    **_run("thesis figure 1.", 13, "thesis figure 2.", range(4, 10)),
    "thesis figure 1.20": "thesis figure 3.1",
    "thesis figure 1.26": "causes figure 1",
    **_run("thesis figure 1.", 27, "causes figure ", range(3, 10)),
    **_run("thesis figure 1.", 42, "thesis figure 5.", range(1, 18)),
    **_run("thesis figure 1.", 59, "thesis figure 6.", range(1, 6)),
    "thesis figure 2.2": "thesis figure 1.2",
    **_run("thesis figure 4.", 1, "causes figure ", range(1, 15)),
    "thesis table 1.1": "thesis table 3.1",
    "thesis table 1.2": "thesis table 3.2",
    "thesis table 1.3": "causes table 1",
    "thesis table 1.4": "thesis table 5.1",
    "thesis table 1.5": "thesis table 5.3",
    "thesis table 4.1": "causes table 1",
}
"""The thesis's first chapter sums up the others, and its fourth is the paper on causes."""

DEPARTURES = {
    **{f"heterogeneity figure {number}": "from 2001 only" for number in (2, 3, 4, 5, 6, 17, 19)},
    **{f"heterogeneity figure {number}": "with 2001 in place of 1981" for number in (10, 11)},
    "thesis figure 1.7": "from the file's first year, not from 1901",
    "thesis figure 1.8": "from the file's first year, not from 1861",
    "thesis figure 1.19": "with parameters of our own",
    "thesis figure 2.4": "for men",
    "thesis figure 2.5": "with births inferred from the infants",
    **dict.fromkeys(DRAWN["multistate"], "on simulated cohorts"),
}
"""How ours falls short of the original, even with all the files."""
