"""A certificate told as mathematics, in Markdown."""

from .story import narrate

__all__ = ["narrate"]
