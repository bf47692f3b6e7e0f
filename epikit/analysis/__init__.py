"""R0, equilibria and indices of a system, in symbols and in numbers."""
