"""Speed and memory against the project's budgets. Run `python -m benchmarks [NAME ...]`."""
