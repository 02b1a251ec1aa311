"""How an amount is written in a sentence."""


def in_words(value: float) -> str:
    """At least three significant digits, and no exponent for everyday sizes."""
    if 100 <= abs(value) < 1e12:
        return f"{value:,.0f}"
    return f"{value + 0.0:.3g}"
