# make run     10 s of the built-in urban grid; more options as in ARGS="freeway --preset 3gpp"
# make gui     the same in sumo-gui
# make test    ruff, mypy, import-linter and pytest; ARGS go to pytest
# make bench   the speed targets
# Each sets up .venv and the system packages that it needs.

PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
SUMO_LIBRARIES := libx11-6 libxext6 libxrender1 libgl1 libatomic1 libexpat1
GUI_PACKAGES := libgl1-mesa-dri
TEST_PACKAGES := $(GUI_PACKAGES) git xvfb xauth xdotool chromium

.PHONY: run gui test bench

run: $(VENV)/.installed
	@bash .ci/system-packages $(SUMO_LIBRARIES)
	$(BIN)/twin run $(ARGS)

gui: $(VENV)/.installed
	@bash .ci/system-packages $(SUMO_LIBRARIES) $(GUI_PACKAGES)
	$(BIN)/twin run --gui $(ARGS)

test: $(VENV)/.installed-dev
	@bash .ci/system-packages $(SUMO_LIBRARIES) $(TEST_PACKAGES)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo
	$(BIN)/python -m compileall -q twin sumo_net
	$(BIN)/python -m tests.compile_kernels
	$(BIN)/pytest -n 2 $(ARGS)

bench: $(VENV)/.installed-dev
	@bash .ci/system-packages $(SUMO_LIBRARIES)
	$(BIN)/python -m tests.benchmarks $(ARGS)

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or later is needed: name one, as in make PYTHON=python3.12")'
	@$(PYTHON) -c 'import ensurepip' 2>/dev/null || bash .ci/system-packages python3-venv
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable ".[dev]"
	@touch $@ $(VENV)/.installed
