.PHONY: benchmarks peers

# Run these on an idle machine. BENCHMARKS names some of them, and may hold flags such as --update-docs.
benchmarks: setup
	$(BIN)/python -m drivers.benchmarks $(BENCHMARKS)

peers:
	drivers/peers/install.sh
