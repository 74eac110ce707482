PYTHON ?= python3
BIN := .venv/bin

.PHONY: demo test lint paper

demo: .venv/.installed
	$(BIN)/tn-inpaint demo

test: .venv/.installed-test
	$(BIN)/python -m pytest -n 2

lint: .venv/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# The paper's whole comparison, from folders of images. It takes hours, and resumes if stopped.
RESULTS ?= results
EVALUATE = $(BIN)/tn-inpaint evaluate $(IMAGES) --validation $(VALIDATION) -o $(RESULTS)

paper: .venv/.installed
	$(if $(and $(IMAGES),$(TRAIN),$(VALIDATION)),,$(error set IMAGES, TRAIN and VALIDATION))
	$(EVALUATE) --train $(TRAIN) --rates 0.1 0.01 0.05 0.2 0.5 --timing
	$(EVALUATE) --methods dft qft-tied --size 256
	$(EVALUATE) --methods dft qft-tied --size 128
	$(BIN)/tn-inpaint figures --results $(RESULTS) -o $(RESULTS)/figures

$(BIN)/python:
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

.venv/.installed-%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
