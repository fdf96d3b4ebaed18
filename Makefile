PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
WORKERS := -n auto --maxprocesses 4 --dist worksteal
# The same settings as in tests/test_golden.py, whose compiled kernels the fuzzers then reuse.
CHECKED := BWTBIO_CHECK_BOUNDS=1 NUMBA_CPU_NAME=generic
# Many tests start Python anew, so bytecode is kept. It is written on import, which spares most of it.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: test coverage demo clean

test: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/bwtbio compile
	$(BIN)/pytest $(WORKERS) -m "not fuzz"
	$(CHECKED) $(BIN)/pytest $(WORKERS) -m fuzz

coverage: $(VENV)/.installed
	$(BIN)/coverage erase
	$(BIN)/coverage run -m pytest $(WORKERS)
	$(BIN)/coverage combine --quiet
	$(BIN)/coverage html --quiet
	$(BIN)/coverage report

demo: $(VENV)/.installed
	$(BIN)/python examples/demo.py data build/demo
	@echo; echo '== The study: the quick experiments on the BWT, and their report'
	$(BIN)/bwtbio workflow run --preset quick --out build/demo --quiet all

$(VENV)/.installed: pyproject.toml
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --no-compile --editable '.[dev]'
	touch $@

clean:
	rm -rf $(VENV) build
