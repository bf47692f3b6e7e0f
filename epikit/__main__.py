"""`python -m epikit` is the `epikit` command."""

import sys

from .cli import main

sys.exit(main())
