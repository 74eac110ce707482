PYTHON ?= python3
VENV ?= .venv
PICTURE ?= demo.png
$(if $(word 2,$(VENV)),$(error make cannot take a VENV with a space: choose another path))
BIN := $(VENV)/bin
NATIVE := tncircuit/execution/native
KERNEL := $(wildcard $(NATIVE)/src/*.h $(NATIVE)/src/*.cpp)
BUILD_KERNEL := $(BIN)/python -m tncircuit.execution.native
KERNEL_TESTS := tests/circuits/execution/native tests/inpaint/transforms/test_fused_recovery.py

.PHONY: demo test test-kernel test-device lint sanitize paper

demo: $(VENV)/.installed
	$(BIN)/tn-inpaint demo -o "$(PICTURE)"

test: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal

test-kernel: $(VENV)/.installed-test
	$(BIN)/python -m pytest -n 2 --dist worksteal $(KERNEL_TESTS)

# PennyLane's own tests of a device, exact and with shots. They start the first pytest on the PATH.
test-device: $(VENV)/.installed-test $(VENV)/.installed-test-pennylane
	for shots in None 20000; do \
	    PATH="$$(cd $(BIN) && pwd):$$PATH" pl-device-test --device tncircuit.qubit --shots $$shots \
	        -n 2 -q -p no:cacheprovider || exit; \
	done

lint: $(VENV)/.installed-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/clang-format --dry-run --Werror $(KERNEL)
	$(BUILD_KERNEL) --lint

# The kernel's tests under the address and undefined-behaviour sanitizers. Needs GCC on Linux.
# Python is not built with them, so their runtime must be loaded first, and it never frees all.
sanitize: $(VENV)/.installed-test
	$(BUILD_KERNEL) --sanitize build/sanitized
	TNCIRCUIT_KERNEL=required TNCIRCUIT_KERNEL_FOLDER=build/sanitized ASAN_OPTIONS=detect_leaks=0 \
	    LD_PRELOAD="$$($(CXX) -print-file-name=libasan.so) $$($(CXX) -print-file-name=libstdc++.so)" \
	    $(BIN)/python -m pytest --capture=sys $(KERNEL_TESTS)

# The paper's whole comparison, from folders of images. It takes hours, and resumes if stopped.
RESULTS ?= results
EVALUATE = $(BIN)/tn-inpaint evaluate $(IMAGES) --validation $(VALIDATION) -o $(RESULTS)

paper: $(VENV)/.installed
	$(if $(and $(IMAGES),$(TRAIN),$(VALIDATION)),,$(error set IMAGES, TRAIN and VALIDATION))
	$(EVALUATE) --train $(TRAIN) --rates 0.1 0.01 0.05 0.2 0.5 --timing
	$(EVALUATE) --methods dft qft-tied --size 256
	$(EVALUATE) --methods dft qft-tied --size 128
	$(BIN)/tn-inpaint figures --results $(RESULTS) -o $(RESULTS)/figures

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

# Installing compiles the kernel.
$(VENV)/.installed: pyproject.toml $(KERNEL) $(NATIVE)/build.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	touch $@

$(VENV)/.installed-%: pyproject.toml $(KERNEL) $(NATIVE)/build.py | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	touch $@
