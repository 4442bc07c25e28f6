"""Python runs this as it starts in every process that a test launches, so each rank has the tests' warning filters."""

from strict_warnings import forbid_deprecations

forbid_deprecations()
