"""Assignments that hand out and grade themselves. Notebooks use `Task` and `expect`."""

from . import expect
from .task import Task

__all__ = ["Task", "expect"]
