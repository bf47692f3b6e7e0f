BIN := .venv/bin
READY := .venv/installed

.PHONY: book test test-wheel lint lab notebooks pdf benchmark lock

book: $(READY)
	$(BIN)/jupyter-book build . --warningiserror --keep-going

test: $(READY)
	$(BIN)/pytest -n auto

# The bare package, from a wheel, in a new environment outside the checkout.
test-wheel: $(READY)
	scratch=$$(mktemp -d) && trap 'rm -rf "$$scratch"' EXIT && \
	$(BIN)/python -m pip wheel --quiet --no-deps --wheel-dir "$$scratch" . && \
	$(BIN)/python -m venv "$$scratch/env" && cd "$$scratch" && \
	env/bin/pip install --quiet --no-compile -c "$(CURDIR)/requirements.txt" epikit-*.whl && \
	env/bin/epikit check rois2021 && env/bin/epikit init paper.toml && env/bin/epikit check paper.toml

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
