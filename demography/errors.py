"""What Lexisfit raises and warns about."""


class InputError(ValueError):
    """The input cannot be used. The message gives the place, the cause and a remedy."""


class DataWarning(UserWarning):
    """A result was computed, but rests on something in the data that needs a look."""


class OpenGroupWarning(DataWarning):
    """The oldest ages are missing or too sparse, which puts life expectancy in doubt."""


class ConvergenceWarning(UserWarning):
    """A fit did not reach a finite maximum of its likelihood."""
