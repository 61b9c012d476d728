PYTHON ?= python3
BIN := .venv/bin
LOWEST := .venv-lowest
NEWEST := .venv-newest
# Of the final releases on the PATH and in pyenv. A pyenv shim that is not in force fails, and so drops out.
NEWEST_PYTHON ?= $(shell \
	for python in $(PYTHON) $(wildcard $(foreach folder,$(subst :, ,$(PATH)),$(folder)/python3.[1-9][0-9])) \
		$$(pyenv root 2>/dev/null)/versions/3.[1-9][0-9]*/bin/python3; do \
		$$python -c 'import sys; v = sys.version_info; v[3] == "final" and print(v[1], v[2], sys.executable)' 2>/dev/null; \
	done | sort -k1,1n -k2,2n | tail -n 1 | cut -d ' ' -f 3-)
QUICK_TESTS ?= -n 2 --dist loadfile

.PHONY: demo reference test test-all test-lowest test-newest lint

demo: .venv/.product
	$(BIN)/treesearch demo auction

# The tests fail while this page is out of date.
reference: .venv/.test
	$(BIN)/python docs/write_reference.py

test: .venv/.test
	$(BIN)/python -m pytest -q $(QUICK_TESTS)

# Also every data file and the long fuzzing runs.
test-all: .venv/.test
	$(BIN)/python -m pytest -q -n 2 -m "slow or not slow"

# The quick tests, on the lowest versions that pyproject.toml declares.
test-lowest: $(LOWEST)/.test
	$(LOWEST)/bin/python -m pytest -q $(QUICK_TESTS)

# The quick tests, on the newest Python at hand. Installed anew each time, since releases come unannounced.
test-newest:
	"$(NEWEST_PYTHON)" -m venv --clear $(NEWEST)
	$(NEWEST)/bin/python -m pip install --quiet --editable ".[test]"
	$(NEWEST)/bin/python -m pytest -q $(QUICK_TESTS)

lint: .venv/.test .venv/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "treesearch needs Python 3.11 or later; name one with: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/.product: pyproject.toml | $(BIN)/python
	@echo "Installing treesearch into .venv ..."
	$(BIN)/python -m pip install --quiet --no-compile --editable .
	@touch $@

.venv/.%: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable ".[$*]"
	@touch $@

# Each "name>=version" becomes a pin. A constraint may not name extras.
$(LOWEST)/.test: pyproject.toml
	$(PYTHON) -m venv --clear $(LOWEST)
	grep -oE '"[][a-zA-Z0-9_.,-]+>=[0-9.]+' pyproject.toml | sed -E 's/"|\[.*\]//g; s/>=/==/' > $(LOWEST)/pins.txt
	$(LOWEST)/bin/python -m pip install --quiet --constraint $(LOWEST)/pins.txt --editable ".[test]"
	@touch $@
