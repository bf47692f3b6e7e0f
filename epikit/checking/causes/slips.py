"""The ways in which a number gets misprinted."""

from decimal import Decimal

POINT = "a slipped decimal point"


def slips(value: float) -> dict[float, str]:
    """What a printed value might have been meant to be, with the name of each slip."""
    number = Decimal(f"{value:.12g}").normalize()
    last, first = min(int(number.as_tuple().exponent), 0), number.adjusted()

    def digit(place: int) -> int:
        return int(number.scaleb(-place)) % 10

    found = {}
    for place in range(last - 1, max(first + 1, 0) + 1):
        exchanged = (digit(place + 1) - digit(place)) * -9
        found[number + Decimal(exchanged).scaleb(place)] = "two digits exchanged"
    for place in range(last - 1, max(first + 1, 0) + 1):
        for other in range(10):
            found[number + Decimal(other - digit(place)).scaleb(place)] = "one wrong digit"
    found |= {number.scaleb(shift): POINT for shift in range(-4, 5)}
    return {float(other): kind for other, kind in found.items() if other > 0 and other != number}


def is_rounding(printed: float, value: float) -> bool:
    """Whether `printed` is `value` rounded or cut short."""
    number = Decimal(f"{printed:.12g}").normalize()
    unit = 10.0 ** min(int(number.as_tuple().exponent), 0)
    return -unit / 2 <= value - printed < unit and abs(value - printed) < 0.1 * printed
