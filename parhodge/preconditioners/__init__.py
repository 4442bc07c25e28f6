"""Approximate inverses of the pencil, behind one interface. `choice` picks among them."""
