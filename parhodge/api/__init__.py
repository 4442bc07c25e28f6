"""The public classes and functions, which `parhodge` exports."""
