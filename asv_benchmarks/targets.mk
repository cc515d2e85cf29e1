# Included by the top Makefile. BENCH is a regular expression that selects benchmarks or rows.

BASE ?= HEAD~1
ASV := cd asv_benchmarks && $(PYTHON) -m asv
SELECTED := $(if $(BENCH),--bench '$(BENCH)')

.PHONY: bench bench-compare bench-ratios bench-smoke bench-machine

bench: bench-machine  ## Run the benchmarks on this checkout and add them to the asv dashboard
	$(ASV) run --python=same --set-commit-hash "$$(git rev-parse HEAD)" --show-stderr $(SELECTED)
	$(ASV) publish
	@echo "To see it: cd asv_benchmarks && $(BIN)/asv preview"

bench-compare: bench-machine  ## Build the commits BASE and HEAD, and compare their benchmarks
	$(ASV) continuous --split --show-stderr $(SELECTED) '$(BASE)' HEAD

bench-ratios:  ## Print the table of ratios in docs/performance.md
	@$(PYTHON) asv_benchmarks/ratios.py $(if $(BENCH),'$(BENCH)')

bench-smoke: bench-machine  ## Run each benchmark once at a small size; times are not judged
	export MLPR_BENCH_SMALL=1; $(ASV) run --python=same --quick --dry-run --show-stderr $(SELECTED)
	MLPR_BENCH_SMALL=1 $(PYTHON) asv_benchmarks/ratios.py > /dev/null

bench-machine: dev
	$(ASV) machine --yes > /dev/null
