PYTHON ?= python3
BIN := .venv/bin
PYTEST := OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 \
	$(BIN)/pytest -q --numprocesses auto --maxprocesses 4 --dist worksteal
# The tests that run on other versions than the pinned ones: a small analysis, clusters, readers.
SMALL_TESTS ?= tests/flows/test_demo.py tests/pipeline/cluster tests/pipeline/ingest/test_tables.py
EXTRAS ?= cluster,h5ad,s3
ENVIRONMENTS ?= build
CONSTRAINTS_lowest := grep -oE '"[a-z0-9-]+>=[0-9.]+' pyproject.toml | sed 's/"//; s/>=/==/'
CONSTRAINTS_newest := echo

.PHONY: docs demo test test-slow test-lowest test-newest lint calibrate

demo: .venv/installed
	$(BIN)/slicewise run demo

test: .venv/installed-dev
	$(PYTEST)

test-slow: .venv/installed-dev
	$(PYTEST) -m slow

# The error rates, on the cohorts in ../shared. CLAIMS may name some, or be '*' for all.
calibrate: .venv/installed-dev
	$(BIN)/python -m benchmarks.calibrate $(foreach name,$(CLAIMS),'$(name)') --jobs -1

# Each makes a new environment, since what pip chooses today is the question.
test-lowest test-newest: test-%:
	$(PYTHON) -m venv --clear $(ENVIRONMENTS)/$*
	$(CONSTRAINTS_$*) > $(ENVIRONMENTS)/$*/constraints.txt
	$(ENVIRONMENTS)/$*/bin/pip install --quiet --no-compile --constraint $(ENVIRONMENTS)/$*/constraints.txt \
		--editable '.[$(EXTRAS)]' hypothesis pytest
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(ENVIRONMENTS)/$*/bin/pytest -q $(SMALL_TESTS)

docs: .venv/installed-dev
	$(BIN)/python -m docs.scripts.reference
	$(BIN)/python -m docs.scripts.ways_of_acting

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/python:
	$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "slicewise needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	$(BIN)/python -m pip install --quiet --constraint constraints.txt --editable '.[dev]'
	touch $@ .venv/installed
