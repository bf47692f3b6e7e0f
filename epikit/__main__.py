"""`python -m epikit` is the `epikit` command."""

from .cli import run

run()
