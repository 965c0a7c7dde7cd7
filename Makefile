# `make help` lists the targets. Each one installs what it lacks, and says so.

PYTHON ?= python3
VENV := .venv
BIN := $(VENV)/bin
NEED := scripts/need-packages
AS_ROOT := scripts/as-root
NATIVE := orchestrator/graftlab/_native/.built
FRR := /usr/lib/frr/zebra:frr
QEMU_x86_64 := qemu-system-x86_64:qemu-system-x86
QEMU_aarch64 := qemu-system-aarch64:qemu-system-arm
MACHINE := $(shell uname -m)
QEMU := $(QEMU_$(MACHINE))
# The tests compile the C for arm64 too.
CROSS_x86_64 := aarch64-linux-gnu-gcc:gcc-aarch64-linux-gnu \
	/usr/aarch64-linux-gnu/include/stdio.h:libc6-dev-arm64-cross
FETCH_VM := $(BIN)/python -m graftlab.executors.vm.fetch
# Elsewhere, Chromium is a snap or has another name. Its tests skip unless the host has a browser.
DEBIAN := $(shell grep -sx ID=debian /etc/os-release)
TEST_PACKAGES := tshark:tshark ping:iputils-ping git:git tcpdump:tcpdump iperf3:iperf3 $(FRR) \
	traceroute:traceroute sshd:openssh-server ssh:openssh-client ffmpeg:ffmpeg \
	$(if $(DEBIAN),chromium:chromium) pdftotext:poppler-utils sudo:sudo \
	/usr/share/texlive/texmf-dist/tex/latex/booktabs:texlive-latex-recommended
BENCH_PACKAGES := iperf3:iperf3 vde_switch:vde-switch wirefilter:vde-wirefilter mn:mininet \
	g++:g++ /usr/include/ns3/core-module.h:libns3-dev

# Only what is given on make's command line counts: NAME is often in the environment by chance.
given = $(if $(filter command line,$(origin $(1))),$($(1)))
option = $(if $(call given,$(1)),$(2) '$($(1))')
PASS_ARGS = $(if $(call given,ARGS),'ARGS=$(subst ','\'',$(ARGS))')
if_spec_has = ! grep -qswE '$(1)' -- '$(NAME)' 'experiments/$(NAME).yaml' || $(NEED) $(2)

# The host's kernel does not matter to these.
ANY_KERNEL := $(or $(filter any,$(call given,KERNEL)),$(filter vm,$(call given,BACKEND)),$(if \
	$(filter-out docs lint test-quick vm,$(MAKECMDGOALS)),,yes))

ifneq ($(call given,CONTAINERNET),)
export GRAFTLAB_CONTAINERNET := $(CONTAINERNET)
endif

PIP := $(BIN)/pip install -q --disable-pip-version-check
PIP_HERE := $(PIP) --no-build-isolation -e

.PHONY: help setup experiment images nightly nightly-summary test test-long test-quick \
	test-debian13 test-oldest lint docs bench bench-delay \
	bench-capacity bench-compare bench-fidelity chaos soak fuzz clean system cluster machines containers vm test-setup

help: ## List the targets
	@sed -n 's/^\([a-z0-9-]*\):.*## /\1\t/p' Makefile | expand -t 18

setup: $(NATIVE) ## Install system packages, make .venv and compile the native parts

experiment: setup ## Run one: NAME=graft-1to5 [DURATION=60s] [CLOCK=virtual] [BACKEND=docker] [ARGS=--capture]
	$(if $(call given,NAME),,$(error say which experiment: make experiment NAME=graft-1to5))
	@$(call if_spec_has,mobility|ospf|isis|frr,$(FRR))
	@$(call if_spec_has,iperf3,iperf3:iperf3)
	@$(call if_spec_has,video: *[^& ].*,ffmpeg:ffmpeg)
	@$(if $(filter vm,$(call given,BACKEND)),,$(AS_ROOT)) $(BIN)/graftlab run '$(NAME)' \
		$(call option,DURATION,--duration) $(call option,CLOCK,--clock) \
		$(call option,BACKEND,--backend) $(call given,ARGS)

experiment: $(if $(filter docker containernet,$(call given,BACKEND) $(call given,ARGS)),containers)
experiment: $(if $(findstring --cluster,$(call given,ARGS)),cluster)
experiment: $(if $(findstring --inventory,$(call given,ARGS)),machines)
experiment: $(if $(filter vm,$(call given,BACKEND)),vm)

images: setup containers ## Build the container images ahead of a run
	@$(AS_ROOT) $(BIN)/graftlab images

nightly: setup ## Run the shipped experiments and compare them with their references
	@$(NEED) iperf3:iperf3 ffmpeg:ffmpeg $(FRR)
	@$(AS_ROOT) $(BIN)/graftlab nightly $(call option,DURATION,--duration) $(call given,ARGS)

nightly-summary: ## Print the last night's summary, or append it to TO=FILE
	@cat results/nightly/summary.md $(call option,TO,>>)

test: lint test-setup ## Run the linters and the tests
	@$(AS_ROOT) $(BIN)/pytest -q -p no:cacheprovider -n 3 --dist loadfile --no-loadscope-reorder \
		-m 'not long' $(call given,ARGS)

test-long: test-setup ## Run the tests that take minutes each: Docker inside the VM
	@$(AS_ROOT) $(BIN)/pytest -q -p no:cacheprovider -m long $(call given,ARGS)

test-quick: $(VENV)/.dev ## Run the tests that need neither root nor much time
	@$(BIN)/pytest -q -m 'not lab and not slow' $(call given,ARGS)

test-debian13: $(VENV)/.installed ## Follow the README in a clean Debian 13 tree; TREE=DIR keeps it
	@$(NEED) mmdebstrap:mmdebstrap git:git \
		/usr/share/keyrings/debian-archive-keyring.gpg:debian-archive-keyring
	@scripts/in-debian13 '$(call given,TREE)' experiment NAME=graft-1to5 -- test $(PASS_ARGS)

test-oldest: system ## Run experiments and the quick tests on the oldest dependencies; TREE=DIR keeps them
	@$(NEED) git:git
	@PYTHON='$(PYTHON)' scripts/with-oldest '$(call given,TREE)' $(PASS_ARGS)

lint: $(VENV)/.dev ## Run ruff, mypy and import-linter; C is always built with -Werror
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: $(VENV)/.docs ## Write the schemas and reference pages, and build the manual into site/
	@$(BIN)/python -m graftlab.spec.parse.schema schema
	@$(BIN)/python -m graftlab.cli.reference docs/reference
	@NO_MKDOCS_2_WARNING=1 $(BIN)/mkdocs build --quiet --strict
	@echo "The manual is in site/; open site/index.html"

bench: $(VENV)/.bench containers ## Measure us beside each peer; ARGS=probe picks one benchmark
	@$(NEED) $(BENCH_PACKAGES) $(FRR)
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/all.py $(call given,ARGS)

bench-delay: setup ## Measure delay against the store-and-forward arithmetic
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/delay.py $(call given,ARGS)

bench-capacity: setup ## Find the load at which this host's rows stop being ok
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/capacity.py $(call given,ARGS)

bench-compare: setup ## Show that compare ignores noise and catches real changes
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/compare_noise.py $(call given,ARGS)

bench-fidelity: setup ## Count the wrong rows that say ok with the processors hogged
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/fidelity.py $(call given,ARGS)

chaos: setup containers ## Kill runs at seeded moments, and look for leftovers
	@$(NEED) $(FRR)
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/chaos.py $(call given,ARGS)

soak: setup ## Run thirty minutes of joins, leaves and failures, and look for leaks
	@$(NEED) $(FRR)
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/soak.py $(call given,ARGS)

fuzz: $(VENV)/.fuzz ## Feed each parser and speaker damaged input; ARGS='--seconds 60 language'
	@$(AS_ROOT) $(BIN)/python orchestrator/benchmarks/fuzz.py $(call given,ARGS)

clean: ## Remove .venv and the compiled parts, but no results
	rm -rf $(VENV) $(dir $(NATIVE)) dist site

system:
	@scripts/check-host $(if $(ANY_KERNEL),--any-kernel) \
		'$(if $(wildcard $(VENV)/.installed),$(BIN)/python,$(PYTHON))'
	@$(NEED) ip:iproute2 libbpf.so.1:libbpf1 cc:gcc stdio.h:libc6-dev \
		'$(PYTHON):python3' 'ensurepip@$(PYTHON):python3-venv' nsenter:util-linux mount:mount

cluster: $(VENV)/.cluster ## Install Dask, for `run --cluster`

machines: $(VENV)/.docker ## Install Ansible and SSH, for `run --inventory`
	@$(NEED) ssh:openssh-client

# Debian 13 packs the client apart from the engine.
containers: $(VENV)/.docker
	@$(NEED) dockerd:docker.io mmdebstrap:mmdebstrap ifconfig:net-tools
	@$(NEED) docker:docker-cli

vm: setup ## Install QEMU and fetch a kernel, for BACKEND=vm
	@$(NEED) $(QEMU)
	@$(FETCH_VM) || { $(AS_ROOT) apt-get -qq update && $(FETCH_VM); }

# The tests run as root, so the kernel goes into root's cache. Only on Debian is it sure to be had.
test-setup: $(VENV)/.dev setup containers
	@$(NEED) $(TEST_PACKAGES) $(QEMU) $(CROSS_$(MACHINE))
	@$(AS_ROOT) sh -c '$(FETCH_VM) || { apt-get -qq update && $(FETCH_VM); }' \
		$(if $(and $(DEBIAN),$(QEMU)),,|| echo "The VM's tests will be skipped" >&2)

# The build tools go into .venv itself, so that a change to the C is compiled in seconds.
$(VENV)/.installed: pyproject.toml | system
	@echo "Installing graftlab and its Python packages into $(VENV)" >&2
	@$(BIN)/pip --version >/dev/null 2>&1 || $(PYTHON) -m venv $(VENV)
	@$(BIN)/python -c 'import tomllib; print("editables", \
		*tomllib.load(open("pyproject.toml", "rb"))["build-system"]["requires"], sep="\n")' \
		> $(VENV)/build-requirements.txt
	@$(PIP) -r $(VENV)/build-requirements.txt >&2
	@$(PIP_HERE) . >&2
	@$(BIN)/python -m compileall -q orchestrator/graftlab
	@touch $@

$(VENV)/.docker: $(VENV)/.installed | $(NATIVE)
	@echo "Installing the Docker SDK and Ansible into $(VENV)" >&2
	@$(PIP_HERE) '.[docker]' >&2
	@touch $@

$(VENV)/.cluster: $(VENV)/.installed | $(NATIVE)
	@echo "Installing Dask into $(VENV)" >&2
	@$(PIP_HERE) '.[cluster]' >&2
	@touch $@

$(VENV)/.bench: $(VENV)/.installed | $(NATIVE)
	@echo "Installing munet into $(VENV)" >&2
	@$(PIP_HERE) '.[bench]' >&2
	@touch $@

$(VENV)/.docs: $(VENV)/.installed | $(NATIVE)
	@echo "Installing MkDocs into $(VENV)" >&2
	@$(PIP_HERE) '.[docs]' >&2
	@touch $@

$(VENV)/.dev: $(VENV)/.docker
	@echo "Installing the test and lint tools into $(VENV)" >&2
	@$(PIP_HERE) '.[dev,docs]' >&2
	@touch $@

$(VENV)/.fuzz: $(VENV)/.dev | $(NATIVE)
	@$(PIP_HERE) '.[fuzz]' >&2 || echo "atheris did not install, so damage will be at random" >&2
	@touch $@

$(NATIVE): $(wildcard orchestrator/native/*.[ch] orchestrator/native/*/*.h \
		orchestrator/graftlab/features/*/native/*.[ch]) orchestrator/native/build.py | $(VENV)/.installed
	@$(BIN)/python orchestrator/native/build.py
	@touch $@
