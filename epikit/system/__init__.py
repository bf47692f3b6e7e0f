"""From text to a system of equations: its flows, its values and its compiled form."""
