"""Source, eigenvalue and transient problems."""
