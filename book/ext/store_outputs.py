"""Run notebooks and store their outputs: python store_outputs.py NOTEBOOK ..."""

import sys
from pathlib import Path

from epikit.notebooks import run_and_store

for name in sys.argv[1:]:
    run_and_store(Path(name))
    print(f"Stored {name}")
