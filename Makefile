PYTHON ?= python3
# 3GPP channels have a standard network, and bring their own smaller sizes of data.
SECTORED := $(findstring channel=um,$(ARGS))$(findstring channel=rma,$(ARGS))
OFFICE := $(findstring channel=inh,$(ARGS))
STANDARD := $(SECTORED)$(OFFICE)
NETWORK ?= $(if $(SECTORED),nt4_nc21,$(if $(OFFICE),nt4_nc6,nt3_nc6))
WORKERS ?= --numprocesses=auto --maxprocesses=4 --dist=worksteal
# The studies that are published. The longest start first, so that no core waits long at the end.
SWEEPS ?= small_cells algorithm_1 noise itu frontier frontier_limits ablation open_choices \
    seeds office bits backhaul
CHOSEN := $(filter-out $(SKIP),$(SWEEPS))

BIN := .venv/bin
READY := .venv/.ready
PUBLISH := $(BIN)/python -m tools.publishing $(if $(JOBS),--jobs $(JOBS))
QUICK := network=$(NETWORK) $(if $(STANDARD),,data.test=2000)
# ARGS without those that choose the other learner of `make run`.
SHARED_ARGS := $(filter-out agent% model% +agent% +model% init=%,$(ARGS)) $(filter agent.episodes=%,$(ARGS))

# DVC's stages run the first `python` on the PATH.
export PATH := $(CURDIR)/$(BIN):$(PATH)
export MLFLOW_DISABLE_TELEMETRY := true
export MLFLOW_MODEL_CATALOG_URI :=

.PHONY: run lint test test-all repro repro-paper repro-5g publish redraw stale golden fits
.PHONY: sweeps ui bench docs tutorial

# The paper's learner trains for its 20,000 episodes. A network that it refuses goes on without it.
run: $(READY)
	$(BIN)/python -m pipeline.generate $(QUICK) $(ARGS)
	$(if $(STANDARD),,$(BIN)/python -m pipeline.train network=$(NETWORK) agent=paper $(SHARED_ARGS) || [ $$? -eq 2 ])
	$(BIN)/python -m pipeline.train network=$(NETWORK) agent.episodes=$(if $(STANDARD),1280,4000) $(ARGS)
	$(BIN)/python -m pipeline.evaluate $(QUICK) 'powers_dbm=[27,30,33]' power_episodes=1000 $(ARGS)
	$(BIN)/python -m pipeline.figures network=$(NETWORK) $(ARGS)

lint: $(READY)
	$(BIN)/python -m ruff check
	$(BIN)/python -m ruff format --check
	$(BIN)/python -m mypy
	$(BIN)/lint-imports

# Each worker has a core, so further threads would only contend for it.
test test-all: export OMP_NUM_THREADS := 1
test test-all: export OPENBLAS_NUM_THREADS := 1

test: lint
	$(BIN)/python -m pytest -m 'not slow' $(WORKERS)

test-all: lint
	$(BIN)/python -m pytest $(WORKERS)

repro: $(READY)
	$(if $(ARGS),$(BIN)/python -m dvc repro $(ARGS),$(PUBLISH))

# The two parts of `make repro`: the paper's four networks, and the stages on 3GPP's channels.
repro-paper repro-5g: $(READY)
	$(PUBLISH) --part $(@:repro-%=%)

# Runs the DVC stages that are out of date, and the studies of SWEEPS that are not in SKIP. It
# then checks what the README and the manual say against the results.
publish: $(READY)
	$(PUBLISH) --package $(if $(FORCE),--force) $(CHOSEN)
	$(BIN)/python -m pytest tools/checks

# Draws the tables and figures of those studies again, from their published numbers.
redraw: $(READY)
	$(BIN)/python -m tools.publishing.study --redraw $(CHOSEN)

# Lists what was published before the last commit that touched the code or the configs.
stale: $(READY)
	$(BIN)/python -m tools.publishing.stale $(CHOSEN)

# Records the golden values of new entries, and rewrites those of ENTRIES, in which * is a wildcard.
golden: $(READY)
	$(BIN)/python -m tests.golden $(foreach name,$(ENTRIES),'$(name)')

# Fits the constants that come with the standard cases, or with those of CASES.
fits: $(READY)
	$(BIN)/python -m tools.publishing.fits $(CASES)

# Publishes each sweep in results/sweeps. `make repro` then brings the docs up to date.
sweeps: $(READY)
	status=0; for name in $(CHOSEN); do \
	    $(BIN)/python -m pipeline.train +sweep=$$name out=results/sweeps/$$name $(ARGS); \
	    code=$$?; [ $$code -ne 130 ] || exit 130; [ $$code -eq 0 ] || status=1; \
	done; exit $$status

ui: $(READY)
	$(BIN)/python -m pipeline.ui $(ARGS)

bench: $(READY)
	$(BIN)/python -m benchmarks.run $(ARGS)

# Builds the manual as a site, from nothing. A broken link or anchor fails the build.
docs: $(READY)
	rm -rf site
	$(BIN)/python -m sphinx -M html . site --conf-dir docs --fail-on-warning --quiet
	@echo "Open site/html/index.html."

# Runs the tutorial, and saves it with its outputs.
tutorial: $(READY)
	$(BIN)/python docs/run_tutorial.py

# Where Python may not write bytecode, each command would compile its imports anew. compileall does
# it once, on every core. Some packages ship files that are not meant to compile.
$(READY): pyproject.toml constraints.txt
	test -x $(BIN)/python || $(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable '.[dev,bench]'
	$(BIN)/python -m compileall -qq -j 0 .venv/lib pipeline > /dev/null 2>&1 || true
	touch $@
