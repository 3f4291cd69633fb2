PYTHON ?= python3
NEWEST_PYTHON ?= python3.13
BIN := .venv/bin
FOLDERS := analysis config daemon hal kernels

.PHONY: demo test lint bench studies check-oldest check-newest install clean

demo: install
	$(BIN)/thermorig demo

# The tests start the program hundreds of times, so it must be able to keep its bytecode.
test: install
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses 3 --dist worksteal

lint: install build/types
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy -p thermorig
	PYTHONPATH=build/types $(BIN)/lint-imports

bench: install
	$(BIN)/python -m benchmarks

studies: install
	$(BIN)/python -m benchmarks studies

# These two need the network. TESTS takes pytest's arguments, to run only a part.
check-oldest:
	.ci/check-versions oldest $(PYTHON) $(TESTS)

check-newest:
	.ci/check-versions newest $(NEWEST_PYTHON) $(TESTS)

install: .venv/installed

.venv/installed: pyproject.toml
	$(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable '.[dev]'
	$(BIN)/thermorig compile
	touch $@

# mypy and import-linter cannot see through an editable install, so they get the namespace as links.
build/types: Makefile
	rm -rf $@
	mkdir -p $@/thermorig
	ln -s ../../../api/__init__.py $@/thermorig
	for folder in $(FOLDERS); do ln -sfn ../../../$$folder $@/thermorig/$$folder; done

clean:
	rm -rf .venv build dist *.egg-info
