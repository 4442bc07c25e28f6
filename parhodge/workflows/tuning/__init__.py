"""Changing one number of a case until a mode has a given frequency."""
