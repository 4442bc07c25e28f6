"""What a run gives: typed results, the figures computed from fields, result files, and exported tables."""
