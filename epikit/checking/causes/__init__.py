"""The smallest cause of a paper's mismatches."""

from .search import Explanation, explain

__all__ = ["Explanation", "explain"]
