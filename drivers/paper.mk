.PHONY: paper

# The runs are small and many, so two single-rank workers beat one job on two ranks.
paper: setup
	$(BIN)/python -m drivers.paper $(PAPER_FLAGS)
