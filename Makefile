# `make help` lists the targets. Each one installs what it lacks, and says so.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
NEED := scripts/need-packages
AS_ROOT := scripts/as-root
NATIVE := orchestrator/graftlab/_native/.built
TEST_PACKAGES := tshark:tshark ping:iputils-ping git:git sudo:sudo

# Only what is given on make's command line counts: NAME is often in the environment by chance.
given = $(if $(filter command line,$(origin $(1))),$($(1)))
option = $(if $(call given,$(1)),$(2) '$($(1))')

.PHONY: help setup experiment test test-quick lint bench-delay clean system test-setup

help: ## List the targets
	@sed -n 's/^\([a-z-]*\):.*## /\1\t/p' Makefile | expand -t 14

setup: $(NATIVE) ## Install system packages, make .venv and compile the native parts

experiment: setup ## Run one: NAME=graft-1to5 [DURATION=60s] [BACKEND=netns] [ARGS=--capture]
	$(if $(call given,NAME),,$(error say which experiment: make experiment NAME=graft-1to5))
	@$(AS_ROOT) $(BIN)/graftlab run '$(NAME)' $(call option,DURATION,--duration) \
		$(call option,BACKEND,--backend) $(call given,ARGS)

nightly: setup ## Run the shipped experiments and compare them with their references
	@$(NEED) iperf3:iperf3
	@$(AS_ROOT) $(BIN)/graftlab nightly $(call option,DURATION,--duration) $(call given,ARGS)

nightly-summary: ## Print the last night's summary, or append it to TO=FILE
	@cat results/nightly/summary.md $(call option,TO,>>)

test: lint test-setup ## Run the linters and every test
	@$(AS_ROOT) $(BIN)/pytest -q -p no:cacheprovider $(call given,ARGS)

test-quick: $(VENV)/.dev ## Run the tests that need neither root nor much time
	@$(BIN)/pytest -q -m 'not lab and not slow' $(call given,ARGS)

lint: $(VENV)/.dev ## Run ruff, mypy and import-linter; C is always built with -Werror
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

bench-delay: setup ## Measure delay against the store-and-forward arithmetic
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/delay.py $(call given,ARGS)

bench-compare: setup ## Show that compare ignores noise and catches real changes
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/compare_noise.py $(call given,ARGS)

clean: ## Remove .venv and the compiled parts, but no results
	rm -rf $(VENV) $(dir $(NATIVE)) dist

system:
	@$(NEED) ip:iproute2 libbpf.so.1:libbpf1 cc:gcc stdio.h:libc6-dev \
		'$(PYTHON):python3' 'ensurepip@$(PYTHON):python3-venv'

test-setup: $(VENV)/.dev
	@$(NEED) $(TEST_PACKAGES)

# The build tools go into .venv itself, so that a change to the C is compiled in seconds.
$(VENV)/.installed: pyproject.toml | system
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit( \
		"graftlab needs Python 3.11 or later; name one with: make PYTHON=python3.11 ...")'
	@echo "Installing graftlab and its Python packages into $(VENV)" >&2
	@$(PYTHON) -m venv $(VENV)
	@$(BIN)/python -c 'import tomllib; print("editables", \
		*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' \
		> $(VENV)/build-requirements.txt
	@$(BIN)/pip install -q --disable-pip-version-check -r $(VENV)/build-requirements.txt >&2
	@$(BIN)/pip install -q --disable-pip-version-check --no-build-isolation -e . >&2
	@touch $@

$(VENV)/.dev: $(VENV)/.installed | $(NATIVE)
	@echo "Installing the test and lint tools into $(VENV)" >&2
	@$(BIN)/pip install -q --disable-pip-version-check --no-build-isolation -e '.[dev,docker]' >&2
	@touch $@

$(NATIVE): $(wildcard orchestrator/native/*.[ch]) orchestrator/native/build.py | $(VENV)/.installed
	@$(BIN)/python orchestrator/native/build.py
	@touch $@
