PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow lint install-check benchmark gallery

demo: $(VENV)/.base
	$(BIN)/branchnet design examples/rough_wall.toml
	$(BIN)/branchnet design examples/power_law.toml
	$(BIN)/branchnet design examples/perfusion_3d.toml
	$(BIN)/branchnet design examples/vasculature.toml
	$(BIN)/branchnet design examples/divider.toml

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow"

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m slow

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

benchmark: $(VENV)/.test
	$(BIN)/python -m benchmarks $(ARGS)

gallery: $(VENV)/.base
	$(BIN)/python examples/gallery.py exports/gallery
	$(BIN)/python examples/chip_sheet.py docs/chips.png
	$(BIN)/python examples/organ_picture.py examples/vasculature.toml docs/organ.png

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
