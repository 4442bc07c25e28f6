"""The measurements behind docs/inside/performance.md."""
