"""Run notebooks and store their outputs: python store_outputs.py NOTEBOOK ..."""

import sys
from pathlib import Path

import nbformat

from epikit.checking.notebook_runner import run_and_store

for name in sys.argv[1:]:
    run_and_store(nbformat.read(name, 4), Path(name))
    print(f"Stored {name}")
