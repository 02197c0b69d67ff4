# Every target sets up what it needs in .venv, and no more. It needs Python 3.11+ and GCC or Clang.
PYTHON ?= python3
VENV := .venv
BIN := $(CURDIR)/$(VENV)/bin
CPP := $(shell find cpp -name '*.cpp' -o -name '*.hpp')
INSTALL := $(BIN)/python -m pip install -q --no-compile
# The tests already keep every core busy, so more threads in BLAS would only wait.
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/python -m pytest -q -n auto --dist worksteal
# pip compiles no bytecode here, so Python must keep that of the modules which it imports.
unexport PYTHONDONTWRITEBYTECODE
MAKEFLAGS += --no-print-directory

# What each target installs. The editable install is Python alone: `make core` adds the extensions.
EDITABLE := --no-build-isolation -C wheel.cmake=false -e
NEEDS_core := --group core
NEEDS_library := $(EDITABLE) '.[plot]'
NEEDS_demo := $(EDITABLE) '.[examples]'
NEEDS_test := $(EDITABLE) '.[cli,plot,dask,examples]' --group test
NEEDS_lint := $(EDITABLE) '.[cli,plot,dask]' --group lint
NEEDS_docs := --group docs
NEEDS_packages := --group packages
NEEDS_benchmark := $(EDITABLE) '.[cli,plot,dask,examples]' --group benchmark
SETS := core library demo test lint docs packages benchmark

# $(call compile,FOLDER,PREFIX,OPTIONS) compiles what has changed in FOLDER, and installs in PREFIX.
# Ninja would print an error about the job server in MAKEFLAGS.
define compile
$(BIN)/cmake -S . -B $(1) -G Ninja --log-level=WARNING -DCMAKE_BUILD_TYPE=Release $(3) \
  -DCMAKE_MAKE_PROGRAM=$(BIN)/ninja -DPython_EXECUTABLE=$(BIN)/python \
  -Dpybind11_DIR="$$($(BIN)/python -m pybind11 --cmakedir)" >/dev/null
MAKEFLAGS= $(BIN)/cmake --build $(1)
rm -f $(2)/monomiss/_native/*.so
$(BIN)/cmake --install $(1) --prefix $(2) >/dev/null
endef

.PHONY: demo test test-levels oldest sanitize lint format docs packages benchmark replicate studies
.PHONY: core windows clean

demo: ready-demo
	$(BIN)/python examples/demo.py

test: ready-test
	$(PYTEST)

# The tests that reach the core, on the levels below the one that `make test` uses.
test-levels:
	$(MAKE) ready-test ALL_LEVELS=ON
	levels=$$($(BIN)/python -c 'from monomiss._native import AVAILABLE_LEVELS as a; print(*a[:-1])') \
	  && for level in $$levels; do MONOMISS_SIMD=$$level $(PYTEST) @.ci/core-tests || exit 1; done

# The tests on the oldest dependencies allowed, for building too. It needs Python 3.11.
oldest:
	$(PYTHON) -m venv --clear build/oldest
	build/oldest/bin/python -m pip install -q 'pip>=25.3'
	build/oldest/bin/python -m pip install -q -c .ci/oldest.txt --build-constraint .ci/oldest.txt \
	  --group test '.[cli,plot,dask,examples]'
	build/oldest/bin/python -m pytest -q -n auto

# The tests that reach the core, on every level, under ASan and UBSan. It needs GCC on Linux.
SANITIZED := -DMONOMISS_SANITIZE=ON -DMONOMISS_WERROR=ON -DCMAKE_BUILD_TYPE=RelWithDebInfo
sanitize: $(VENV)/.core $(VENV)/.test
	rm -rf build/sanitized && mkdir -p build/sanitized
	tar -c -C python --exclude='*.so' --exclude=__pycache__ monomiss | tar -x -C build/sanitized
	$(call compile,build/sanitized-core,build/sanitized,$(SANITIZED))
	.ci/sanitized-tests $(BIN)/python build/sanitized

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
	.ci/check-packages $(BIN)/python build/packages

# Builds the wheel for Windows, and tests it under Wine. It needs Debian or Ubuntu, and micromamba.
windows: $(VENV)/.core $(VENV)/.packages
	.ci/windows $(BIN)/python build/windows $(ARGS)

benchmark:
	$(MAKE) ready-benchmark ALL_LEVELS=ON
	cd benchmarks && $(BIN)/python -m speed $(ARGS)

replicate: ready-library
	cd benchmarks && $(BIN)/python -m replication $(ARGS)

studies: ready-library
	cd benchmarks && $(BIN)/python -m studies $(ARGS)

# Puts the extensions in python/monomiss/_native: compiled, or taken from WHEEL if that is given.
ALL_LEVELS ?= OFF
core: $(VENV)/.core
ifdef WHEEL
	rm -rf build/wheel python/monomiss/_native/*.so
	$(BIN)/python -m zipfile -e $(WHEEL) build/wheel
	cp build/wheel/monomiss/_native/*.so python/monomiss/_native
else
	@$(call compile,build/core,python,-DMONOMISS_ALL_LEVELS=$(ALL_LEVELS))
endif

clean:
	rm -rf $(VENV) build dist site python/monomiss/_native/*.so

# The core compiles while pip installs.
ready-%: $(VENV)/.core
	@$(MAKE) -j2 core $(VENV)/.$*

$(VENV)/.base:
	$(PYTHON) -m venv $(VENV)
	$(INSTALL) 'pip>=25.1' 'scikit-build-core>=0.11'
	touch $@

$(addprefix $(VENV)/.,$(SETS)): $(VENV)/.%: $(VENV)/.base pyproject.toml
	$(INSTALL) $(NEEDS_$*)
	touch $@
