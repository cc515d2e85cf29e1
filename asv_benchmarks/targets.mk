# Included by the top Makefile. BENCH is a regular expression that selects benchmarks or rows.

BASE ?= HEAD~1
TIP ?= HEAD
# The first release. The headline benchmarks run on it and on all that follows.
SINCE ?= 4b130d6
STEPS ?= 5
CHART ?= docs/speed.png
ASV := cd asv_benchmarks && $(PYTHON) -m asv
SELECTED := $(if $(BENCH),--bench '$(BENCH)')
HEADLINE := $(or $(BENCH),^headline)

.PHONY: bench bench-history bench-compare bench-ratios bench-chart bench-smoke bench-machine

define PUBLISH
@$(PYTHON) asv_benchmarks/prune.py
$(ASV) publish
@echo "To see it: cd asv_benchmarks && $(BIN)/asv preview"
endef

bench: bench-machine  ## Run the benchmarks on this checkout and add them to the asv dashboard
	$(ASV) run --python=same --set-commit-hash "$$(git rev-parse HEAD)" --show-stderr $(SELECTED)
	$(PUBLISH)

# The commits are evenly spaced, with both ends among them, and those already measured are kept.
# One that fails to build leaves a gap, and the rest are still published.
bench-history: bench-machine  ## Add the headline benchmarks of STEPS commits from SINCE to HEAD
	@git rev-list --first-parent HEAD --not '$(SINCE)^@' | awk -v steps=$(STEPS) '{ hash[NR] = $$0 } \
		END { for (i = 0; i < steps; i++) print hash[int(1.5 + i * (NR - 1) / (steps - (steps > 1)))] }' \
		| uniq > $(VENV)/history.txt
	-$(ASV) run --skip-existing-successful --show-stderr --bench '$(HEADLINE)' \
		'HASHFILE:$(BIN)/../history.txt'
	$(PUBLISH)

# asv takes every rise for a loss, so the speed-ups are left out.
bench-compare: bench-machine  ## Fail if a headline benchmark is slower at TIP than at BASE
	$(ASV) continuous --split --show-stderr --bench '^(?!.*track_speedup).*($(HEADLINE))' \
		'$(BASE)' '$(TIP)'

# It times the wheel, since an editable install looks for changes to compile at every start.
bench-ratios: dev wheel  ## Print the table of ratios that docs/performance.md quotes
	@rm -rf $(VENV)/unpacked && $(PIP) --no-deps --target $(VENV)/unpacked dist/*.whl
	@MESONPY_EDITABLE_SKIP='$(dir $(BIN))build' PYTHONPATH='$(dir $(BIN))unpacked' \
		$(PYTHON) asv_benchmarks/ratios.py $(if $(BENCH),'$(BENCH)')

bench-chart: dev  ## Draw the chart of time against n in docs/performance.md
	@$(PYTHON) asv_benchmarks/chart.py '$(CHART)'

bench-smoke: bench-machine  ## Run each benchmark once at a small size; times are not judged
	export MLPR_BENCH_SMALL=1; $(ASV) run --python=same --quick --dry-run --show-stderr $(SELECTED)
	MLPR_BENCH_SMALL=1 $(PYTHON) asv_benchmarks/ratios.py > /dev/null
	MLPR_BENCH_SMALL=1 $(PYTHON) asv_benchmarks/chart.py $(VENV)/chart.png > /dev/null

bench-machine: dev
	@$(ASV) machine --yes > /dev/null
