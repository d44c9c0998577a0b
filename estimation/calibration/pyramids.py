"""The parts of a calibration that need pyramids: back-test, migration and baseline."""

from dataclasses import dataclass, replace

import pandas as pd

from lexisfit.demography import BirthsTable, FertilityTable, InputError, MortalityTable, Remedy
from lexisfit.demography.life_tables.period import WithinClass
from lexisfit.demography.tables.base import Table
from lexisfit.demography.tables.cells import Span, Years, spans
from lexisfit.demography.tables.labels import UNDATED, listing, period_label, span_label

from ..population import baseline
from ..population.backtest import Backtest, backtest
from ..population.baseline import Baseline
from ..population.migration import DEFAULT_YEARS, migration_span, residual_migration
from ..population.observed import History, fertility_for, missing_fertility, without_open_group
from ..rates.life_tables import OpenRule
from .findings import Provenance

BACKTEST_YEARS = 15


@dataclass
class PyramidParts:
    """The tables that move a population, and the record of what is taken from them."""

    history: History
    fertility: FertilityTable | None
    births: BirthsTable | None
    female_share: float | None
    open_rule: OpenRule
    record: Provenance

    def __post_init__(self) -> None:
        rates = self.history.mortality
        rates = rates if self.open_rule == "constant" else without_open_group(rates)
        self.comparable = replace(self.history, mortality=rates).comparable()
        tables: list[Table] = [self.comparable.mortality, self.comparable.population]
        if self.fertility is not None:
            self.fertility = fertility_for(self.fertility, self.history.population.groups)
            tables.append(self.fertility)
        self.record.ledger += [entry for table in tables for entry in table.ledger]

    def backtests(self, years: tuple[int, int] | None) -> list[Backtest]:
        """Test without migration, and then with that of the years before, if they are there."""
        history, span = self.comparable, years or self.history.spans(BACKTEST_YEARS)
        if span is None:
            self.record.omitted["backtest"] = self._needs_two_pyramids
            return []
        start, end = span
        fertility = self.fertility
        if fertility is not None and missing_fertility(fertility, start, end):
            fertility = None
        earlier = history.spans(DEFAULT_YEARS, before=start)
        tests: list[Backtest] = []
        try:
            for migration in [None] if earlier is None else [None, (earlier[0], earlier[1] - 1)]:
                test = backtest(
                    history.mortality,
                    history.population,
                    start=start,
                    end=end,
                    fertility=fertility,
                    female_share=baseline.share_of_girls(self.female_share, self.births, end)[0],
                    migration_years=migration,
                )
                tests.append(test)
                self.record.ledger += test.ledger
        except InputError as error:
            if years is not None:
                raise
            self.record.omitted["backtest"] = str(error)
            return []
        rates = "death and birth rates" if fertility else "death rates"
        self.record.origins["Back-test"] = (
            f"{history.population.name}, {start} and {end}; {rates} of {span_label(start, end - 1)}"
        )
        return tests

    def migration(self, years: Span | None) -> pd.DataFrame | None:
        """The residual migration of `years`, or of the last years that have it."""
        history = self.comparable
        span = history.spans(DEFAULT_YEARS) if years is None else migration_span(years)
        if span is None:
            self.record.omitted["migration"] = self._needs_two_pyramids
            return None
        fertility = self.fertility
        if fertility is not None and missing_fertility(fertility, *span):
            fertility = None
        self.record.origins["Migration"] = (
            f"residual of the pyramids of {span_label(*span)} in {history.population.name}"
            + ("" if fertility else ", without the newborn, for lack of those years' fertility")
        )
        share = baseline.share_of_girls(self.female_share, self.births, span[1] - 1)[0]
        return residual_migration(history, *span, fertility, share)

    def baseline(
        self,
        years: Years | None,
        causes: MortalityTable | None,
        ax: WithinClass,
    ) -> Baseline:
        """Put together the starting point of the projection."""
        history = self.history
        if self.fertility is None or history.population.sexes == ["male"]:
            raise InputError("It needs women, who give birth: calibrate on both sexes.")
        until = float("inf") if years is None else max(last for _, last in spans(years))
        first_year = baseline.latest_year(history.population, history.keys, until=until)
        pyramid = history.pyramid(first_year)
        baseline.require_all_ages(pyramid)
        origins = {"Starting pyramid": baseline.describe(pyramid, pyramid.cells)}
        deaths = baseline.death_rates(history, causes, ax, self.open_rule, origins)
        year = baseline.latest_year(history.mortality, history.keys)
        year = first_year if year == UNDATED else year
        fertility = baseline.birth_rates(self.fertility, year, origins)
        share, origin = baseline.share_of_girls(self.female_share, self.births, year)
        origins["Female share of births"] = f"{share:.4f}: {origin}"
        self.record.origins |= origins
        return Baseline(pyramid, deaths, fertility, share)

    @property
    def _needs_two_pyramids(self) -> str:
        return (
            f"It needs two pyramids in {Remedy('population')}, and death rates for every year "
            f"between them. There are pyramids for {_periods(self.history.population)}, and rates "
            f"for {_periods(self.history.mortality)}."
        )


def _periods(table: Table) -> str:
    return listing(period_label(*period) for period in table.periods)
