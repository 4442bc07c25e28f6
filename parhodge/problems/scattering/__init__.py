"""kind = "scattering": the S-parameters of a body with ports, over a band."""
