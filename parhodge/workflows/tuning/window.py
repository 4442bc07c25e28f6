"""Which modes a solve asks for, once the followed mode has left those of the case. No MPI here."""

from typing import Any, NamedTuple

from parhodge.case import Case

MOST_LOWEST = 48
"""Beyond so many of the lowest modes, it is cheaper to ask for a few near the followed one."""
FEW = 10
"""How many are then asked for at first."""


class Window(NamedTuple):
    """A number of modes: the lowest, or those nearest to where the followed one is expected."""

    modes: int
    is_centred: bool
    is_given: bool = False
    """Whether the case's own selection still stands."""

    def widened(self, times: int) -> "Window":
        """The window with about twice as many modes, so many times over."""
        modes = (self.modes + 2) * 2**times - 2
        if modes <= MOST_LOWEST:
            return Window(modes, self.is_centred)
        if self.is_centred:
            return Window(max(MOST_LOWEST, self.modes), is_centred=True)
        return Window(FEW * times, is_centred=True)

    def settings(self, case: Case, expected_hertz: float) -> dict[str, Any]:
        """What must change in the case to ask for these modes."""
        if self.is_given:
            return {}
        if not self.is_centred:
            return {"problem.modes": self.modes}
        middle = float(f"{expected_hertz / 1e6:.5g}")
        removed = {f"problem.{key}": None for key in ("band", "target") if key in case.given["problem"]}
        return removed | {"problem.modes": self.modes, "problem.frequency": f"{middle:.10g} MHz"}
