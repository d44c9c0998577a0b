"""Covariates written as a formula. formulaic expands the terms and remembers the transforms."""

import ast
import re
import warnings
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from lexisfit.demography import InputError
from lexisfit.demography.arrays import Array, floats
from lexisfit.demography.tables.labels import choices, listing

Levels = Mapping[str, tuple[str, ...]]
_EXAMPLE = "Write it like '~ sex * age + log(x)', with `backticks` around a name that has spaces."
_SPLINES = ("bs", "cr", "cs", "cc")
_REMEMBERED = (*_SPLINES, "poly", "scale", "center", "C")
_NUMPY: tuple[str, ...] = (
    "abs",
    "sqrt",
    "log",
    "log2",
    "log10",
    "log1p",
    "exp",
    "sin",
    "cos",
    "floor",
    "ceil",
)
_NUMPY += ("minimum", "maximum", "clip", "where", "round")
_FUNCTIONS = ("I", *_REMEMBERED, *_NUMPY)
_SYNTAX = (ast.BinOp, ast.UnaryOp, ast.Compare, ast.Constant, ast.List, ast.Tuple)
# A natural spline is centred, or its columns would add up to the baseline.
_DEFAULTS = {
    "cr": {"constraints": "center", "extrapolation": "raise"},
    "cs": {"constraints": "center", "extrapolation": "raise"},
    "cc": {"constraints": "center"},
}


@dataclass
class Formula:
    """A parsed formula. Its code calls the columns by aliases, so that any header will do.

    Attributes:
        text: The formula as it was written.
        aliases: The alias of each column that it reads.
        categorical: The columns that it puts in `C()`.
        bare: The columns that it reads in any other way.
        terms: The code of each term's factors.
        arguments: The code of what is given to transforms that look at all rows, inmost first.
        wording: How the user wrote each piece of code.
        splines: The columns that splines read.
    """

    text: str
    aliases: dict[str, str] = field(default_factory=dict)
    categorical: set[str] = field(default_factory=set)
    bare: set[str] = field(default_factory=set)
    terms: list[list[str]] = field(default_factory=list)
    arguments: list[str] = field(default_factory=list)
    wording: dict[str, str] = field(default_factory=dict)
    splines: set[str] = field(default_factory=set)

    def error(self, problem: str) -> InputError:
        """An error that names the formula."""
        return InputError(f"The formula {self.text!r} {problem}")


def parse(text: str) -> Formula:
    """Read a formula, which may hold only columns, constants, operators and known functions."""
    import formulaic
    from formulaic.errors import FormulaicError

    formula = Formula(text)
    left, _, right = text.partition("~")
    if left.strip():
        raise formula.error("has a left-hand side. Begin it with ~.")
    if not right.strip():
        raise formula.error(f"is empty. {_EXAMPLE}")
    if re.search(r"(?<![\w.])\.(?![\w.])", re.sub(r"([`'\"]).*?\1", "", right)):
        raise formula.error("has a dot for all other columns. Name each of them.")
    try:
        terms: Any = formulaic.Formula(text)
    except (FormulaicError, SyntaxError, ValueError, LookupError) as error:
        raise formula.error(f"cannot be read: {_cause(error)}. {_EXAMPLE}") from None
    if not isinstance(terms, formulaic.SimpleFormula):
        raise formula.error("has several parts. Join its terms with +.")
    if "1" not in map(str, terms):
        raise formula.error(
            "removes the intercept, which here is the baseline intensity. Leave out 0 + or - 1."
        )
    for term in terms:
        if str(term) != "1":
            formula.terms.append([_factor(formula, factor) for factor in term.factors])
    return formula


def _cause(error: Exception) -> str:
    return (str(error).strip() or type(error).__name__).splitlines()[0].rstrip(".")


def _factor(formula: Formula, factor: Any) -> str:
    """Give the code of one factor."""
    if factor.eval_method.value == "literal":
        raise formula.error(f"has the constant {factor.expr} in a term. Put arithmetic in I().")
    quoted: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        quoted[name := f"_quoted_{len(quoted)}_"] = match[1]
        return name

    source = f"`{factor.expr}`" if factor.eval_method.value == "lookup" else factor.expr
    try:
        tree = ast.parse(re.sub(r"`([^`]*)`", placeholder, source).strip(), mode="eval").body
    except SyntaxError as error:
        raise formula.error(f"cannot be read: {error.msg}. {_EXAMPLE}") from None
    code = ast.unparse(_Translator(formula, quoted).visit(tree))
    if not re.search(r"_column_\d+_", code):
        raise formula.error(f"has {factor.expr}, which reads no column. Leave it out.")
    return code


class _Translator(ast.NodeTransformer):
    """Checks an expression, notes its columns in the formula, and puts aliases in their place."""

    def __init__(self, formula: Formula, quoted: Mapping[str, str]) -> None:
        self.formula, self.quoted = formula, quoted

    def written(self, node: ast.AST) -> str:
        return re.sub(r"_quoted_\d+_", lambda at: self.quoted.get(at[0], at[0]), ast.unparse(node))

    def visit(self, node: ast.AST) -> ast.expr:
        if not isinstance(node, ast.expr):
            return self.generic_visit(node)  # type: ignore[return-value]
        written, result = self.written(node), node
        if written in ("np.pi", "np.e"):
            result = ast.Constant(getattr(np, written[3:]))
        elif isinstance(node, ast.Name):
            self.formula.bare.add(written)
            return self.column(written)
        elif isinstance(node, ast.Call):
            result = self.call(node)
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.BitXor):
            raise self.formula.error(f"has {written}. Inside a function, write a power with **.")
        elif isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
            # Two comparisons would otherwise add up to their logical "or".
            node.left = ast.BinOp(self.visit(node.left), ast.Mult(), ast.Constant(1))
            node.right = self.visit(node.right)
        elif isinstance(node, _SYNTAX):
            self.generic_visit(node)
        else:
            raise self.formula.error(
                f"cannot hold {written}. Compute it as a column of the panel; or if it is the name "
                "of one, put `backticks` around it."
            )
        self.formula.wording.setdefault(ast.unparse(result), written)
        return result

    def column(self, name: str) -> ast.Name:
        alias = self.formula.aliases.setdefault(name, f"_column_{len(self.formula.aliases)}_")
        self.formula.wording[alias] = name
        return ast.Name(alias)

    def call(self, node: ast.Call) -> ast.expr:
        formula, written = self.formula, self.written(node.func)
        function = written.removeprefix("np.")
        if function not in _FUNCTIONS:
            raise formula.error(
                f"has the unknown function {written!r}. {choices(function, _FUNCTIONS)}"
            )
        if function == "C":
            if len(node.args) != 1 or node.keywords:
                raise formula.error(
                    "gives C() something other than one column. The first level is the reference: "
                    "to choose it, make the column a pandas Categorical."
                )
            if isinstance(node.args[0], ast.Name):
                formula.categorical.add(name := self.written(node.args[0]))
                return self.column(name)
        if function in _SPLINES:
            inside = [each for argument in node.args[:1] for each in ast.walk(argument)]
            formula.splines |= {self.written(each) for each in inside if isinstance(each, ast.Name)}
        node.args = [self.visit(argument) for argument in node.args]
        for keyword in node.keywords:
            keyword.value = self.visit(keyword.value)
        given = {keyword.arg for keyword in node.keywords}
        for option, value in _DEFAULTS.get(function, {}).items():
            if option not in given:
                node.keywords.append(ast.keyword(option, ast.Constant(value)))
        if function in _REMEMBERED and node.args and not isinstance(node.args[0], ast.Name):
            formula.arguments.append(ast.unparse(node.args[0]))
        is_numpy = function in _NUMPY
        node.func = ast.Attribute(ast.Name("np"), function) if is_numpy else ast.Name(function)
        return node


@dataclass(frozen=True)
class Expansion:
    """A formula with what it learnt from the panel, such as knots, so that it can code anyone."""

    formula: Formula
    labels: tuple[str, ...]
    ranges: Mapping[str, tuple[float, float]]
    specification: Any

    def encode(self, numbers: Mapping[str, float], levels: Levels) -> Array:
        """The columns for one person. A level is given by its position."""
        formula = self.formula
        frame = _frame(formula, {name: floats([numbers[name]]) for name in numbers}, levels)
        person = listing(
            f"{name} {levels[name][int(numbers[name])] if levels[name] else f'{numbers[name]:g}'}"
            for name in formula.aliases
        )
        try:
            row = _evaluate(self.specification, frame)[0][:, 0]
        except _EvaluationError as error:
            for name, (lowest, highest) in self.ranges.items():
                if not lowest <= numbers[name] <= highest:
                    raise formula.error(
                        f"has a spline that does not reach {name} {numbers[name]:g}. Give a value "
                        f"from {lowest:.10g} to {highest:.10g}, as in the panel; or fit again with "
                        "a wider lower_bound and upper_bound in the spline."
                    ) from None
            raise formula.error(
                f"cannot be computed for {person}: {_cause(error)}. Give values like the panel's."
            ) from None
        for label, value in zip(self.labels, row, strict=True):
            if not np.isfinite(value):
                raise formula.error(
                    f"makes {label} {value} for {person}. Give values at which it is finite."
                )
        return row

    def encode_all(self, numbers: Mapping[str, Array], levels: Levels) -> Array:
        """The values by column and person; NaN if they cannot be computed for everyone."""
        frame = _frame(self.formula, numbers, levels)
        try:
            return _evaluate(self.specification, frame)[0]
        except _EvaluationError:
            return np.full((len(self.labels), len(frame)), np.nan)


class _EvaluationError(Exception):
    """formulaic, or a function that it called, could not compute a formula."""


def expand(
    formula: Formula,
    numbers: Mapping[str, Array],
    levels: Levels,
    refuse_infinite: Callable[[str, Array], None],
) -> tuple[Expansion, Array]:
    """Give a formula's values by column and row. `refuse_infinite` sees each label and column."""
    frame = _frame(formula, numbers, levels)
    # One infinite argument spoils every row of a transform, so arguments are checked first.
    for terms in [*([[code]] for code in formula.arguments), formula.terms]:
        try:
            values, specification = _evaluate(_rebuild(terms), frame)
        except _EvaluationError as error:
            message = re.sub(r"_column_\d+_", lambda at: formula.wording[at[0]], _cause(error))
            categories = [name for name in formula.aliases if levels[name]]
            note = f" Arithmetic does not apply to the categories of {listing(categories)}."
            raise formula.error(
                f"cannot be computed: {message}. Check what its functions are given."
                + (note if categories else "")
            ) from None
        labels = _labels(formula, specification, levels)
        for label, column in zip(labels, values, strict=True):
            refuse_infinite(label, column)
    _refuse_redundant(formula, labels, values)
    ranges = {
        name: (float(numbers[name].min()), float(numbers[name].max()))
        for name in formula.aliases
        if name in formula.splines and not levels[name]
    }
    return Expansion(formula, labels, ranges, specification), values


def _frame(formula: Formula, numbers: Mapping[str, Array], levels: Levels) -> pd.DataFrame:
    return pd.DataFrame(
        {
            alias: pd.Categorical.from_codes(numbers[name].astype(int), pd.Index(levels[name]))
            if levels[name]
            else numbers[name]
            for name, alias in formula.aliases.items()
        }
    )


def _rebuild(terms: Iterable[Iterable[str]]) -> Any:
    """Give formulaic's specification of an intercept and these terms."""
    import formulaic
    from formulaic.parser.types import Factor, Term

    intercept = Term([Factor("1", eval_method="literal")])
    others = [Term([Factor(code, eval_method="python") for code in term]) for term in terms]
    formula = formulaic.Formula([intercept, *others])
    return formulaic.ModelSpec.from_spec(formula, na_action="ignore")


def _evaluate(specification: Any, frame: pd.DataFrame) -> tuple[Array, Any]:
    """Give the columns without the intercept, and the specification with what it has learnt."""
    from formulaic.errors import DataMismatchWarning

    with np.errstate(all="ignore"), warnings.catch_warnings():
        warnings.simplefilter("error", DataMismatchWarning)
        try:
            matrix = specification.get_model_matrix(frame, context={})
            return floats(matrix.to_numpy(dtype=float)).T[1:], matrix.model_spec
        except Exception as error:  # The user's expression can fail in any way.
            raise _EvaluationError(_cause(error)) from error


def _labels(formula: Formula, specification: Any, levels: Levels) -> tuple[str, ...]:
    """Name the columns as plain covariates are named: region=north:x."""
    factors = {factor.expr for term in specification.formula for factor in term.factors}
    codes = "|".join(map(re.escape, sorted(factors, key=len, reverse=True)))

    def label(match: re.Match[str]) -> str:
        code, part = match.groups()
        name = formula.wording[code]
        if part is None:
            return name
        if specification.encoder_state[code][0].value != "categorical":
            return f"{name}[{part}]"
        return f"{name}={part if part in levels.get(name, ()) else part.removeprefix('T.')}"

    pattern = re.compile(rf"({codes})(?:\[(.*?)\])?(?=:(?:{codes})|$)", re.DOTALL)
    return tuple(pattern.sub(label, name) for name in specification.column_names[1:])


def _refuse_redundant(formula: Formula, labels: tuple[str, ...], values: Array) -> None:
    with np.errstate(over="ignore", invalid="ignore"):
        spreads = values.std(axis=1)
    for label, column, spread in zip(labels, values, spreads, strict=True):
        if not np.isfinite(spread):
            raise formula.error(f"makes {label} too large to compute with. Rescale it.")
        if spread <= 1e-13 * abs(column).max():
            raise formula.error(
                f"gives {label} one value for everyone, so it has no effect to estimate. "
                "Leave its term out, or merge rare categories."
            )
    standardised = (values.T - values.mean(axis=1)) / (spreads * np.sqrt(values.shape[1]))
    remainders = np.diagonal(np.linalg.qr(standardised, mode="r"))
    for label, own in zip(labels, remainders, strict=False):
        if abs(own) < 1e-9:
            raise formula.error(
                f"has {label}, which is a combination of the baseline and the columns before it, "
                "so their effects cannot be told apart. Leave a term out, or merge rare categories."
            )
