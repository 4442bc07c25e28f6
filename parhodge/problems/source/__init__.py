"""Source problems for differential forms."""
