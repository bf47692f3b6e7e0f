"""What epikit raises."""

from collections.abc import Iterator
from contextlib import contextmanager


class ModelError(ValueError):
    """Bad input, or a question that the model cannot answer. Names the place and the cause."""


class CheckError(AssertionError):
    """A step of a derivation is false, or a claim does not get its recorded verdict."""


class ModelWarning(UserWarning):
    """The answer follows from the input, but is probably not what was meant."""


@contextmanager
def at_place(place: str) -> Iterator[None]:
    """Put `place` in front of any ModelError raised inside."""
    try:
        yield
    except ModelError as error:
        raise type(error)(f"{place}: {error}") from None
