# Every target sets up what it needs in .venv. It needs Python 3.11+ and GCC or Clang.
PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
PYTEST := $(BIN)/python -m pytest -q -n auto
LEVELS = $$($(BIN)/python -c 'from monomiss._native import AVAILABLE_LEVELS as a; print(*a)')

.PHONY: demo test test-levels oldest sanitize lint format docs packages benchmark replicate studies clean

demo: $(VENV)/.monomiss
	$(BIN)/python examples/beat_the_blues.py

test: $(VENV)/.test
	$(PYTEST)

# The levels below the one that `make test` uses.
test-levels: $(VENV)/.test
	for level in $$(echo $(LEVELS) | sed 's/[a-z0-9]*$$//'); do \
	  MONOMISS_SIMD=$$level $(PYTEST) || exit 1; done

# The tests on the oldest dependencies allowed, for building too. It needs Python 3.11.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/python -m pip install -q 'pip>=25.3'
	build/oldest/bin/python -m pip install -q -c .ci/oldest.txt --build-constraint .ci/oldest.txt \
	  --group test '.[cli,plot,dask,examples]'
	build/oldest/bin/python -m pytest -q -n auto

# The tests that reach the C++ core, on every level, under ASan and UBSan. It needs GCC on Linux.
sanitize: $(VENV)/.test
	rm -rf build/sanitized
	$(BIN)/python -m pip install -q --no-deps --target build/sanitized . \
	  -C cmake.define.MONOMISS_SANITIZE=ON -C cmake.define.MONOMISS_WERROR=ON \
	  -C cmake.build-type=RelWithDebInfo -C install.strip=false
	.ci/sanitized-tests $(BIN)/python build/sanitized $(LEVELS)

lint: $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/clang-format --dry-run --Werror $(CPP)
	.ci/clang-tidy $(BIN) $(filter %.cpp,$(CPP))

format: $(VENV)/.lint
	$(BIN)/ruff format .
	$(BIN)/clang-format -i $(CPP)

docs: $(VENV)/.docs
	NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --strict --quiet

packages: $(VENV)/.packages
	.ci/check-packages $(BIN)/python

benchmark: $(VENV)/.benchmark
	cd benchmarks && $(BIN)/python -m speed $(ARGS)

replicate: $(VENV)/.monomiss
	cd benchmarks && $(BIN)/python -m replication $(ARGS)

studies: $(VENV)/.monomiss
	cd benchmarks && $(BIN)/python -m studies $(ARGS)

clean:
	rm -rf $(VENV) build dist site

$(VENV)/.pip:
	$(PYTHON) -m venv $(VENV)
	$(BIN)/python -m pip install -q 'pip>=25.1'
	touch $@

$(VENV)/.monomiss: $(VENV)/.pip pyproject.toml CMakeLists.txt $(CPP)
	@echo "Installing monomiss in $(VENV). Compiling the core takes a few minutes."
	$(BIN)/python -m pip install -q -e '.[cli,plot,dask,examples]'
	touch $@

$(addprefix $(VENV)/.,test lint docs benchmark packages): $(VENV)/.%: $(VENV)/.monomiss
	$(BIN)/python -m pip install -q --group $*
	touch $@
