"""A small instance of every public class, with a call that shows that it works."""

from dataclasses import replace

import numpy as np
import pandas as pd

import model_samples
import samples
from lexisfit import datasets, demography, estimation

AGES = np.array([30.0, 70.0])


def by_age(ages, date):
    return 0.01 + 0 * ages


def by_sizes(ages, date, sizes):
    return sizes["all"] / 1e9


def by_person(person):
    return 1.0


def by_moment(person, now):
    return 0.01


def by_pair(person, other, now):
    return 1e-6


def changed(person, now, random):
    person.frailty = 1.0


def fading(age, mark):
    return 0.5 * np.exp(-age)


def tables(denmark, label):
    deaths = samples.mortality(seed=1).assign(group=label)
    months = pd.DataFrame({"year": 2000, "month": range(1, 13), "births": 100})
    rates = pd.DataFrame({"year": 2000, "age": range(60, 90), "mx": 0.02})
    people = demography.Individuals(pd.DataFrame({"age": AGES, label: 1.0}), year=2000)
    quakes = datasets.load_ridgecrest()
    yield denmark, lambda each: each.mortality.to_frame()
    yield quakes, lambda each: each.events.times
    yield quakes.events, lambda each: each.label(1.0)
    yield demography.mortality_table(deaths), estimation.life_tables
    yield demography.death_rate_table(rates), lambda each: each.to_frame()
    yield denmark.population, lambda each: each.select(years=2000).to_frame()
    yield denmark.fertility, lambda each: each.select(years=2000).to_frame()
    yield denmark.births, estimation.female_share
    yield demography.monthly_births(months), lambda each: each.cells
    yield demography.record_table(samples.records(50)), lambda each: estimation.expose(each).cells
    yield people, lambda each: each.people
    yield datasets.inspect(denmark.folder / "dk_births_monthly.csv"), lambda each: each.to_dict()
    yield estimation.female_share(denmark.births), repr


def hazards():
    law = demography.Gompertz(1e-4, 0.09)
    for hazard in (
        law,
        demography.GammaGompertz(1e-4, 0.09, 0.1),
        demography.GaussianFertility(2, 30, 5),
        demography.Hadwiger(2, 30, 3),
        demography.HeligmanPollard(5e-4, 0.01, 0.1, 1e-3, 10, 20, 5e-5, 0.09),
        demography.Kannisto(1e-4, 0.09),
        demography.Makeham(1e-4, 0.09, 1e-3),
        demography.PiecewiseConstant(range(100), np.full(100, 0.01)),
        demography.PiecewiseLinear([0, 100], [0, 0.1]),
        demography.Scaled(law, 2),
        demography.Siler(0.01, 1, 1e-4, 0.09, 1e-3),
        demography.Weibull(7, 80),
    ):
        yield hazard, lambda each: each.rate(AGES)
    yield demography.ByPeriod((2000,), (law,)), lambda each: each(AGES, 2001)


def populations(label):
    def projected(model):
        return demography.project(model, horizon=2).counts

    def with_deaths(rate):
        return projected(model_samples.model_of({"all": demography.VitalRates(rate)}))

    rates = demography.VitalRates(demography.Gompertz(1e-4, 0.09), births=model_samples.FERTILE)
    model = model_samples.model_of({label: rates}, ages=range(60))
    pairs = ("poor", "rich"), ("rich", "poor")
    mixing = model_samples.model_of({own: replace(rates, moves={other: 5}) for own, other in pairs})
    scenario = demography.improve_mortality(0.02) + demography.scale_fertility(1.5, start=2001)
    yield rates, lambda each: projected(model_samples.model_of({"all": each}))
    yield model_samples.everything(), projected
    yield scenario, lambda each: projected(each(model))
    yield (
        demography.set_moves({"poor-rich": 0.1}),
        lambda each: projected(each(model_samples.everything())),
    )
    yield demography.project(scenario(model), horizon=3), lambda each: each.life_expectancy(30)
    yield demography.equivalent_model(mixing), projected
    yield demography.freeze_composition()(model_samples.everything()), projected
    yield demography.stable_population(model), lambda each: each.pyramid
    run = demography.simulate(model, horizon=3, size=200, tables=True, histories=True, seed=1)
    yield run, lambda each: each.histories()
    yield demography.CoxIngersollRoss(0.01, 0.8, 0.005, 0.001), lambda each: each.survival(5)
    yield demography.Interaction(by_sizes, 1), with_deaths
    yield demography.AgeLimit(100), repr
    yield demography.ByTraits(by_moment, bound=1), repr
    yield demography.Pairwise(by_pair, bound=1), repr
    yield demography.Proportional(by_person), lambda each: each.factor(None)
    yield demography.Swap(0.1, changed), lambda each: each.rate
    yield demography.Remedy("open_age", 100), str


def fits(denmark):
    def predicted(fit):
        return fit.predict([65, 70], year=2009)

    table = denmark.mortality.select(years=(2000, 2009), ages=(60, 79))
    men = table.select(sex="male")
    law, model = estimation.fit_law(men), estimation.fit_model(men, "lc")
    for name in ("makeham", "weibull", "kannisto", "gamma-gompertz"):
        yield estimation.fit_law(men, name), predicted
    for name in ("siler", "heligman-pollard"):
        whole = denmark.mortality.select(years=2009, sex="male")
        yield estimation.fit_law(whole, name), predicted
    yield estimation.fit_law(men, demography.Gompertz(1e-4, 0.09)), predicted
    yield law, lambda each: estimation.bootstrap(each, 3, seed=1).draws
    yield model, lambda each: estimation.forecast(each, 2, paths=5, seed=1).to_frame()
    for name in ("cbd", "apc", "m7", "plat"):
        yield estimation.fit_model(men, name), predicted
    yield estimation.fit_li_lee(table)[0], predicted
    yield model.specification, lambda each: estimation.fit_model(men, each).loglik
    yield model.specification.period[0], repr
    yield estimation.Constraint("level", at=2000), repr
    for curve in ("hadwiger", "gaussian"):
        fit = estimation.fit_fertility(denmark.fertility.select(years=2009), curve)
        yield fit, lambda each: each.rates
    yield estimation.bootstrap(law, 5, seed=1), lambda each: each.intervals()
    yield estimation.forecast(model, 5, paths=20, seed=1), lambda each: each.life_expectancy(65)
    yield estimation.forecast_mortality(table, 3, paths=20, seed=1), lambda each: each.to_frame()
    smoothing = estimation.smooth(men)
    yield smoothing, lambda each: each.to_frame()
    yield smoothing.fits[0], predicted
    classes = denmark.causes.select(years=1987).all_causes()
    yield estimation.graduate(classes), lambda each: each.to_frame()
    yield estimation.compensation_law(men), repr


def calibrations(denmark, calibration, analysis):
    model, pyramids = calibration.model(), denmark.population
    lee_carter = calibration.fit_models("lc")
    yield calibration, lambda each: demography.project(each.model(), horizon=2).counts
    yield calibration.forecast(horizon=2, replicates=2, seed=1), lambda each: each.drivers()
    yield model, lambda each: demography.project(each, horizon=2).counts
    yield analysis, lambda each: list(each.tables)
    future = estimation.forecast_population(model, lee_carter, horizon=2, replicates=2, seed=1)
    yield future, lambda each: each.life_expectancy(65)
    paths = estimation.MortalityPaths(lee_carter)
    yield paths, lambda each: demography.project(each.central(model, 2), horizon=2).counts
    years = {"start": 2008, "end": 2010}
    yield estimation.backtest(denmark.mortality, pyramids, **years), lambda each: each.to_frame()
    test = estimation.hindcast(denmark.mortality, pyramids, denmark.fertility, **years, seed=1)
    yield test, lambda each: each.coverage


def states(label):
    model = demography.MultiStateModel({("well", label): 0.2, (label, "dead"): 0.2})
    panel = model.simulate_panel(60, range(6), initial={"well": 1}, seed=1)
    fit = estimation.fit_multistate(panel, list(model.transitions))
    yield model, lambda each: each.life_expectancy()
    moves = {"1#1-1#2": 0.3, "1#1-2": 0.1, "1#2-2": 0.2}
    phased = demography.MultiStateModel(moves, initial="1", phases={"1": ["1#1", "1#2"]})
    yield phased, lambda each: each.occupancy([0, 5])
    yield fit.goodness_of_fit(), lambda each: each.cells
    frame = panel.assign(x=panel["id"] % 2)
    moves = {("well", label): "spline", (label, "dead"): "weibull"}
    curved = estimation.fit_multistate(frame, moves, covariates=["x"])
    yield curved, lambda each: each.hazard_ratios()
    yield curved.to_model(covariates={"x": 1}), lambda each: each.transition_probabilities(0, 3)
    yield fit.panel, lambda each: each.to_frame()
    yield fit, lambda each: each.states()
    yield estimation.Intensity("gompertz"), repr


def processes():
    kernel = demography.HawkesKernel.exponential(0.5, 1)
    shocks = demography.Shocks(kernel, rate=0.1)
    process = demography.HawkesProcess(1, kernel, shocks=shocks)
    paths = process.simulate(200, seed=1)
    times = paths.events["time"].to_numpy()
    yield kernel, lambda each: each.integral(AGES)
    yield demography.FunctionKernel(fading), repr
    yield demography.Marks.gamma(1, 2), lambda each: each.moments
    yield shocks, lambda each: demography.HawkesProcess(1, kernel, shocks=each).moments(1)
    yield demography.HawkesProcess(1, kernel), lambda each: each.given([1.0], until=2).moments(1)
    yield process, lambda each: each.simulate(5, seed=1).events
    yield process.distribution(1), lambda each: each.quantile([0.5, 0.9])
    yield paths, lambda each: each.pyramid()
    for name in ("exponential", "erlang", "exponentials", "power-law", "none"):
        yield (
            estimation.fit_hawkes(times, name, start=0, end=200),
            lambda each: each.residual_tests(),
        )
    counts = np.bincount(times.astype(int))
    yield estimation.fit_hawkes_counts(counts), lambda each: each.autocovariances()
