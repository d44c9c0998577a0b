"""The publishers' formats, each a thin layer on the general reader."""

import re

from ..files.sheets import Sheet
from .base import Publisher
from .cdc import Wonder
from .eurostat import Eurostat
from .human_databases import CauseOfDeathDatabase, FertilityDatabase, MortalityDatabase
from .offices import Destatis, Insee, Ons, OnsDeprivation, PxWeb
from .wpp import Prospects, ProspectsCsv

_PUBLISHERS = (
    FertilityDatabase,
    MortalityDatabase,
    CauseOfDeathDatabase,
    Eurostat,
    Wonder,
    Prospects,
    ProspectsCsv,
    OnsDeprivation,
    Ons,
    Insee,
    Destatis,
    PxWeb,
)


def recognise(sheet: Sheet) -> Publisher:
    """Tell by its content whose table a sheet is."""
    for publisher in _PUBLISHERS:
        if re.search(publisher.signature, sheet.head_text, re.MULTILINE):
            return publisher()
    return Publisher()
