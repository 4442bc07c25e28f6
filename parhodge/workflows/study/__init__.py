"""Studies: one case solved for every combination of some settings. Only `conduct` needs MPI."""

from typing import Any

Run = dict[str, Any]
"""A run's summary, with its `settings`, `mesh_size` and `orders`."""
