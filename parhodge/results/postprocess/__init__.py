"""What is computed from a solution: errors, probes, cavity figures and the invariants of a transient run."""
