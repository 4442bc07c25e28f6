"""What users ask for, from start to end: a run, a study, a tuning."""
