"""Run the command as `python -m lexisfit.cli`."""

from . import main

main()
