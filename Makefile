BIN := .venv/bin
READY := .venv/installed

.PHONY: book test lint lab notebooks pdf benchmark lock

book: $(READY)
	$(BIN)/jupyter-book build . --warningiserror --keep-going

test: $(READY)
	$(BIN)/pytest -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

lab: $(READY)
	$(BIN)/jupyter lab notebooks

# Store new outputs. Read the diff before you commit it.
NOTEBOOKS ?= $(wildcard book/*.ipynb notebooks/*.ipynb notebooks/assignments/*.ipynb)
notebooks: $(READY)
	$(BIN)/python book/ext/store_outputs.py $(NOTEBOOKS)

pdf: $(READY)
	$(BIN)/jupyter-book build . --builder singlehtml --warningiserror --keep-going
	$(BIN)/python book/ext/print_pdf.py _build/singlehtml/book/index.html _build/book.pdf

benchmark: $(READY)
	$(BIN)/python -m benchmarks

# Needs uv.
lock:
	uv pip compile pyproject.toml --all-extras --universal --python-version 3.11 --no-annotate \
		--custom-compile-command "make lock" --quiet -o requirements.txt

$(READY): requirements.txt pyproject.toml
	test -d .venv || python3 -m venv .venv
	$(BIN)/python -m pip install --quiet -r requirements.txt
	$(BIN)/python -m pip install --quiet --no-deps -e .
	touch $@
