"""A program that turns the R data on its standard input into JSON on its standard output.

A few bytes of R data can stand for millions of objects, and the parser has no limit of its own.
Each vector or list becomes its values and its attributes; functions and the like become null.
"""

import json
import sys
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from rdata.parser import DEFAULT_ALTREP_MAP, CharFlags, RObject, RObjectType, parse_data

_NUMBERS = (RObjectType.LGL, RObjectType.INT, RObjectType.REAL)


class _Describer:
    """Describes objects, and stops once they have too many values."""

    def __init__(self, most_values: int) -> None:
        self.most_values, self.values = most_values, 0

    def check(self, values: float) -> None:
        if values > self.most_values:
            sys.exit(f"it is over the limit of {self.most_values:,} cells")

    def sequence(self, name: bytes) -> Any:
        """Give the parser's way to unpack 1:n, guarded."""

        def unpack(state: RObject) -> Any:
            self.check(state.value[0])
            return DEFAULT_ALTREP_MAP[name](state)

        return unpack

    def describe(self, node: RObject) -> dict[str, Any] | None:
        kind = node.info.type
        if kind not in (*_NUMBERS, RObjectType.STR, RObjectType.VEC):
            return None
        self.values += len(node.value)
        self.check(self.values)
        attributes = {name: self.describe(value) for name, value in _pairs(node.attributes)}
        values: list[Any]
        if kind == RObjectType.VEC:
            values = list(map(self.describe, node.value))
        elif kind == RObjectType.STR:
            values = list(map(_text, node.value))
        elif "integer64" in (attributes.get("class") or {}).get("values", ()):
            values = np.ma.masked_equal(node.value.view(np.int64), -(2**63)).tolist()
        else:
            values = node.value.tolist()
        return {"kind": kind.name, "values": values, "attributes": attributes}


def _pairs(node: RObject | None) -> Iterator[tuple[str | None, RObject]]:
    while node is not None and node.info.type == RObjectType.LIST:
        assert node.tag is not None
        yield _text((node.tag.referenced_object or node.tag).value), node.value[0]
        node = node.value[1]


def _text(node: RObject) -> str | None:
    """Bytes that are not UTF-8, nor marked as Latin-1, are passed on for a guess."""
    if node.value is None:
        return None
    is_western = node.info.gp & CharFlags.LATIN1
    return str(node.value.decode("cp1252" if is_western else "utf-8", "surrogateescape"))


def main(most_values: int) -> None:
    """Print the objects by name. That of an rds file has the empty name."""
    warnings.simplefilter("ignore")
    sys.setrecursionlimit(20_000)  # The parser recurses once for each object of an rda file.
    content, describer = sys.stdin.buffer.read(), _Describer(most_values)
    guarded = {name: describer.sequence(name) for name in (b"compact_intseq", b"compact_realseq")}
    try:
        root = parse_data(content, altrep_constructor_dict={**DEFAULT_ALTREP_MAP, **guarded}).object
        objects = _pairs(root) if content.startswith(b"RD") else [("", root)]
        described = {name: describer.describe(node) for name, node in objects}
    except (AssertionError, AttributeError, IndexError, TypeError, ValueError):
        sys.exit("it is damaged or cut short")
    except (KeyError, NotImplementedError):
        sys.exit("it holds a kind of object that only R can read")
    sys.stdout.write(json.dumps(described))
