# Every target sets up what it needs in .venv, which is made with the first Python 3.11 or later
# on the PATH, or with the one named as in `make test PYTHON=python3.13`.

VENV ?= .venv
CANDIDATES := $(or $(PYTHON),python3 python python3.14 python3.13 python3.12 python3.11)
BIN := $(if $(filter /%,$(VENV)),,$(CURDIR)/)$(VENV)/bin
override PYTHON := "$(BIN)/python"
export PATH := $(BIN):$(PATH)

PIP := $(PYTHON) -m pip install -qq --disable-pip-version-check
# An editable install compiles again on import, so the build tools must stay in the environment,
# and Cython is named by its full path so that this works without activating it.
EDITABLE := CYTHON="$(BIN)/cython" \
	$(PIP) --no-build-isolation -Cbuild-dir=$(VENV)/build $(SETUP_ARGS) --editable
LINUX := $(filter Linux,$(shell uname))
BUILD_REQUIRES := import tomllib; \
	print(*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")

.PHONY: help demo test dev lint wheel sdist check-wheel check-source check-git
.PHONY: sanitize test-clang test-aarch64 test-windows test-3.14 test-free-threaded stress-threads
.PHONY: stress stress-small stress-large stress-singular stress-walk test-old-glibc test-frameworks frameworks docs clean
.NOTPARALLEL:

help:  ## List the targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / {printf "%-18s %s\n", $$1, $$2}' $(MAKEFILE_LIST)

demo: $(VENV)/.package  ## Solve an equation and rank a log, as the README does
	$(PYTHON) examples/camps.py
	mlpr rank examples/shop.csv --collapse-repeats --after search --after shoes --top 3

test: $(VENV)/.test  ## Run the tests; ARGS go to pytest
	@$(PYTHON) -m pytest $(ARGS)

test-frameworks: frameworks  ## Test mlpr.torch and mlpr.jax; ARGS go to pytest
	@$(PYTHON) -m pytest tests/frameworks $(ARGS)

frameworks: $(VENV)/.frameworks  ## Add PyTorch and JAX to .venv, for those tests and the benchmarks

dev: $(VENV)/.dev  ## Set up .venv with every tool

lint: dev  ## Run the linters, the type checker, stubtest and the schema checks
	$(PYTHON) -m ruff check .
	$(PYTHON) -m ruff format --check .
	find src tests examples \( -name '*.pyx' -o -name '*.pxd' -o -name '*.pxi' \) \
		-exec cython-lint {} +
	$(PYTHON) -m mypy
	$(PYTHON) -m mypy.stubtest --mypy-config-file pyproject.toml \
		--allowlist tools/stubtest_allowlist.txt \
		$(subst /,.,$(patsubst src/%.pyi,%,$(shell find src -name '*.pyi')))
	check-jsonschema --builtin-schema vendor.github-workflows .github/workflows/*.yml
	check-jsonschema --builtin-schema vendor.citation-file-format CITATION.cff

docs: $(VENV)/.docs  ## Build the manual and the reference in site/, with warnings as errors
	@rm -rf build/docs site && mkdir -p build/docs/pages
	$(PYTHON) -m sphinx -q -W --keep-going -c docs/site -d build/docs/cache build/docs/pages site
	$(PYTHON) -m pytest -q -p no:cacheprovider docs/site
	@echo "To read it, open site/index.html."

stress: stress-small stress-large stress-singular stress-walk  ## Hunt for wrong answers with the next four

stress-small: $(VENV)/.package  ## Judge 200,000 small solves in high precision; ARGS go to tools/stress.py
	$(PYTHON) tools/stress.py $(ARGS)

stress-large: $(VENV)/.package  ## Judge 20,000 solves of 65 to 20,000 states; ARGS go to tools/stress_large.py
	$(PYTHON) tools/stress_large.py $(ARGS)

stress-singular: $(VENV)/.package  ## Judge nearly split chains, continua and minimal solutions; ARGS go to tools/stress_singular.py
	$(PYTHON) tools/stress_singular.py $(ARGS)

stress-walk: $(VENV)/.package  ## Judge the root of 5,000 models of opinion; ARGS go to tools/stress_walk.py
	$(PYTHON) tools/stress_walk.py $(ARGS)

# The build folder is that of the editable install, so the modules are only linked again.
wheel: $(VENV)/.wheel  ## Build a wheel of the checkout in dist/; on Linux, one for glibc 2.17
	@rm -rf dist/*.whl dist/plain
	$(PYTHON) -m pip wheel -q --disable-pip-version-check --no-deps --no-build-isolation \
		--wheel-dir dist/plain -Cbuild-dir=$(VENV)/build -Csetup-args=-Dold_glibc=true .
ifdef LINUX
	$(PYTHON) -m auditwheel repair --strip --wheel-dir dist dist/plain/*.whl > dist/plain/log 2>&1 \
		|| { cat dist/plain/log; exit 1; }
else
	mv dist/plain/*.whl dist
endif
	@rm -r dist/plain && ls dist/*.whl

sdist: $(VENV)/.wheel  ## Build the source distribution of the last commit in dist/
	@rm -f dist/*.tar.gz
	$(PYTHON) -m build --no-isolation --sdist --outdir dist

check-wheel: wheel  ## Test that wheel on the oldest declared libraries, and solve on the newest
	$(PYTHON) tools/check_install.py wheel dist/*.whl

check-source: sdist  ## Install that sdist on the newest Python found, and test it
	$(PYTHON) tools/check_install.py source dist/*.tar.gz "$$(sh tools/pythons.sh | tail -n 1)"

check-git: $(VENV)/pyvenv.cfg  ## Install the last commit from a git URL and run it
	$(PYTHON) tools/check_install.py git

sanitize:  ## Run the tests with bounds checks, AddressSanitizer and UBSan; ARGS go to pytest
	sh tools/sanitize.sh $(ARGS)

test-clang:  ## Run the tests on a build by clang; ARGS go to pytest
	@CC=clang $(MAKE) --no-print-directory test VENV=.venv-clang

test-aarch64: $(VENV)/.package  ## Test the compiled code for ARM under qemu; ARGS go to pytest
	@sh tools/aarch64.sh $(ARGS)

test-windows: $(VENV)/.wheel  ## Build a Windows wheel and test it under wine; ARGS go to pytest
	@sh tools/windows.sh $(ARGS)

test-old-glibc: wheel  ## Test that wheel on the real glibc 2.17; ARGS go to pytest
	@sh tools/old_glibc/test.sh $(ARGS)

test-3.14:  ## Run the tests on Python 3.14 from conda-forge; ARGS go to pytest
	@sh tools/other_python.sh 3.14 $(ARGS)

# A library that has not declared itself safe would turn the GIL on for all the later tests.
test-free-threaded:  ## Run the tests on free-threaded Python 3.14; ARGS go to pytest
	@PYTHON_GIL=0 sh tools/other_python.sh 3.14t $(ARGS)

stress-threads:  ## Repeat the tests of many threads there, ROUNDS times as long
	@MLPR_ROUNDS=$(or $(ROUNDS),30) sh tools/other_python.sh 3.14t tests/runtime/test_threads.py $(ARGS)

clean:  ## Remove the environments and all that was built
	rm -rf .venv .venv-sanitize .venv-clang build dist site

-include asv_benchmarks/targets.mk

$(VENV)/pyvenv.cfg:
	@for python in $(CANDIDATES); do \
		if "$$python" -c 'import sys; sys.exit(sys.version_info < (3, 11))' 2>/dev/null; then \
			"$$python" -m venv $(VENV) || { rm -f $@; exit 1; }; exit 0; \
		fi; \
	done; \
	echo "Python 3.11 or later was not found; name it, as in PYTHON=/path/to/python" >&2; exit 1

$(VENV)/.package: $(VENV)/pyvenv.cfg pyproject.toml
	@echo "Installing the build tools in $(VENV) and compiling; this takes a few minutes."
	@$(PYTHON) -c '$(BUILD_REQUIRES)' > $(VENV)/build-requirements.txt
	@$(PIP) 'pip>=23.1' ninja --requirement $(VENV)/build-requirements.txt
	@$(EDITABLE) .
	@touch $@

$(VENV)/.test: $(VENV)/.package
	@echo "Installing pytest and the optional libraries in $(VENV)."
	@$(EDITABLE) '.[all,test]'
	@touch $@

$(VENV)/.frameworks: $(VENV)/.test requirements-frameworks.txt
	@echo "Installing PyTorch and JAX in $(VENV)."
	@$(PIP) --requirement requirements-frameworks.txt
	@touch $@

$(VENV)/.wheel: $(VENV)/.package Makefile
	@$(PIP) build 'wheel>=0.40' $(if $(LINUX),'auditwheel>=6.4' patchelf)
	@touch $@

$(VENV)/.docs: $(VENV)/.test docs/site/requirements.txt
	@$(PIP) --requirement docs/site/requirements.txt
	@touch $@

$(VENV)/.dev: $(VENV)/.test $(VENV)/.wheel $(VENV)/.docs requirements-dev.txt
	@echo "Installing the linters and the benchmark tools in $(VENV)."
	@$(PIP) --requirement requirements-dev.txt
	@touch $@
