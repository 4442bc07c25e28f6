"""What a run gives: typed results, the figures that come from its fields, and the files that hold them.

From the bottom up: `model` and `evaluation`; `scaling`; `si_fields`; `files` and `postprocess`, which
ignore each other; `export`.
"""
