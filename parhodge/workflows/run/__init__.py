"""One run of a case, of any kind, in one stage or in many."""
