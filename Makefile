PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin

.PHONY: demo test test-slow test-long lint docs reference install-check benchmark gallery pictures

demo: $(VENV)/.base
	$(BIN)/python examples/demo.py

test: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "not slow and not long"

test-slow: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m "slow and not long"

test-long: $(VENV)/.test
	$(BIN)/python -m pytest -q -n 2 --dist worksteal -m long

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

install-check:
	PYTHON=$(PYTHON) bash .ci/install-check

benchmark: $(VENV)/.test
	$(BIN)/python -m benchmarks $(ARGS)

docs: $(VENV)/.docs
	$(BIN)/mkdocs build
	@echo "To read it with its search, run: $(BIN)/mkdocs serve"

reference: $(VENV)/.base
	$(BIN)/python docs/scripts/reference.py docs

gallery: $(VENV)/.test
	$(BIN)/python examples/gallery.py exports/gallery
	$(BIN)/python examples/paper.py docs/pictures
	$(BIN)/python docs/scripts/diagrams.py docs/pictures
	$(BIN)/python docs/scripts/chip_sheet.py docs/pictures/chips.png
	$(BIN)/python docs/scripts/solids.py docs/pictures
	$(BIN)/python -m docs.scripts.bundles docs/pictures/bundles.png
	$(BIN)/python -m docs.scripts.meshes docs/pictures
	$(BIN)/python -m docs.scripts.screenshot docs/pictures/editor.png

pictures: gallery
	$(BIN)/python -m benchmarks scaling as_built $(ARGS)

$(VENV)/.base: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q -e .
	touch $@

$(VENV)/.test $(VENV)/.lint $(VENV)/.docs: $(VENV)/.%: $(VENV)/.base
	$(BIN)/python -m pip install -q -e ".[$*]"
	touch $@
