PYTHON ?= python3
EXTRAS ?= office,opcua,parquet,signalk,weather
SHARE ?= 1
SEED ?= 1
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt

.PHONY: install demo compiled test lint pictures catalogues bench soak wheels

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e '.[demo,parquet]'
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) -e '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/wakelog demo

# Tests and benchmarks start the command hundreds of times, and some machines tell Python to keep no bytecode.
compiled: .venv/installed-dev
	$(BIN)/python -m compileall -q analytics daq simulator wakelog

test: compiled
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual's pictures, and the output that the tutorial shows. It needs Chromium.
pictures: .venv/installed-dev
	$(BIN)/python -m tests.pictures

# The English of the page's translations. To begin a language: make catalogues NEW=pl
catalogues: .venv/installed-dev
	$(BIN)/python -m tests.catalogues $(NEW)

# One part alone: make bench PART=logger
bench: compiled
	$(BIN)/python -m bench $(PART)

# Kills, a full disk, fuzzing, and a simulated month. One part, shortened: make soak PART=logger SHARE=0.1
soak: .venv/installed-dev
	$(BIN)/python -m bench._soak $(PART) --share $(SHARE) --seed $(SEED)

# Everything that a ship with no internet needs, and her office. For the ship alone: make wheels EXTRAS=
wheels: .venv/installed
	$(BIN)/python -m pip wheel --quiet -c constraints.txt --wheel-dir wheels '.$(if $(EXTRAS),[$(EXTRAS)])'
