"""The numbers that a transient run carries from step to step, and stores in a checkpoint."""

from dataclasses import dataclass, field
from typing import Any, Self


@dataclass
class GaussDefect:
    """The largest norms so far of a flux, and of the divergence that it should not have gained."""

    divergence: float = 0.0
    size: float = 0.0

    @property
    def relative(self) -> float:
        """The divergence over the size, or 0 for a flux that has always been zero."""
        return self.divergence / self.size if self.size else 0.0


@dataclass
class TransientState:
    """The plan of the steps, how far the run has come, and the worst that it has seen of its invariants."""

    steps: int
    time_step: float
    limit: float
    """The largest stable time step."""
    step: int = 0
    """The first step that is not yet in the log."""
    first_energy: float | None = None
    """None until a step is logged."""
    energy_change: float = 0.0
    """The largest difference from the first energy."""
    gauss_defects: dict[int, GaussDefect] = field(default_factory=dict)
    """By the degree of the space that holds the flux: 1 for q, and 2 for b."""

    @classmethod
    def from_checkpoint(cls, stored: dict[str, Any]) -> Self:
        """The state that `to_checkpoint` stored."""
        return cls(
            steps=stored["steps"],
            time_step=stored["time_step"],
            limit=stored["limit"],
            step=stored["step"],
            first_energy=stored.get("first_energy"),
            energy_change=stored.get("energy_change", 0.0),
            gauss_defects={
                k: GaussDefect(stored[f"divergence_{k}"], stored[f"size_{k}"]) for k in (1, 2) if f"size_{k}" in stored
            },
        )

    def to_checkpoint(self) -> dict[str, Any]:
        """The state as JSON values. The keys are part of the file format."""
        stored = {"steps": self.steps, "time_step": self.time_step, "limit": self.limit, "step": self.step}
        if self.first_energy is not None:
            stored["first_energy"] = self.first_energy
            stored["energy_change"] = self.energy_change
        for k, defect in self.gauss_defects.items():
            stored[f"divergence_{k}"] = defect.divergence
            stored[f"size_{k}"] = defect.size
        return stored
