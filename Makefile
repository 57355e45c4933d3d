PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet -c constraints.txt

.PHONY: install demo test lint pictures bench soak wheels

install: .venv/installed

.venv/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(INSTALL) -e '.[demo,office]'
	touch $@

.venv/installed-dev: .venv/installed
	$(INSTALL) -e '.[dev]'
	touch $@

demo: .venv/installed
	$(BIN)/wakelog demo

test: .venv/installed-dev
	$(BIN)/pytest -n 3 --dist worksteal

lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The manual's pictures, and the output that the tutorial shows. It needs Chromium.
pictures: .venv/installed-dev
	$(BIN)/python -m tests.pictures

# One part alone: make bench PART=logger
bench: .venv/installed-dev
	$(BIN)/python -m bench $(PART)

# A simulated month through drivers, broker and office. It takes a quarter of an hour.
soak: .venv/installed-dev
	$(BIN)/python -m bench._soak

# Everything that a ship with no internet needs, and her office.
wheels: .venv/installed
	$(BIN)/python -m pip wheel --quiet -c constraints.txt --wheel-dir wheels '.[office,opcua,signalk]'
