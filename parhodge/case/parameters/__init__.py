"""[parameters]: names for numbers, which any number or formula of a case may use."""
