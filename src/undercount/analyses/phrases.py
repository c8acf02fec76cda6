"""Numbers as a biologist reads them."""

import math
import re
from collections.abc import Sequence
from decimal import Decimal

LARGEST_FOLD = 1000  # beyond which read counts cannot tell one ratio from another


def fold(log_ratio: float) -> str:
    return f"{times(log_ratio)} times {'higher' if log_ratio > 0 else 'lower'}"


def times(log_ratio: float) -> str:
    """The larger of a ratio and its inverse, with enough digits to tell it from 1."""
    ratio = math.exp(min(abs(log_ratio), 700))
    if ratio > LARGEST_FOLD:
        return f"over {LARGEST_FOLD:,}"
    decimals = 1 if ratio >= 1.5 else min(max(2, -math.floor(math.log10(ratio - 1 or 1))), 6)
    return f"{ratio:.{decimals}f}" if ratio < 9.95 else two_digits(ratio)


def share(proportion: float) -> str:
    """A distance that is not Euclidean can make a share of the variation negative, which is none."""
    if math.isnan(proportion):
        return ""
    if 0.995 <= proportion < 1:
        return "over 99%"
    return f"{two_digits(100 * max(proportion, 0))}%"


def points(difference: float) -> str:
    """A difference between two shares of the samples."""
    return f"{two_digits(abs(100 * difference))} points {'higher' if difference > 0 else 'lower'}"


def two_digits(value: float) -> str:
    """With no exponent."""
    text = f"{value:.2g}"
    return f"{Decimal(text):,f}" if "e" in text else text


def p_text(p: float) -> str:
    if math.isnan(p):
        return ""
    if p < 0.001:
        return "< 0.001"
    return f"{p:.4g}" if f"{p:.2g}" == "0.05" else f"{p:.2g}"  # rounding must not carry a value across that line


def p_is(p: float, letter: str = "p") -> str:
    text = f"{letter} = {p_text(p)}" if p >= 0.001 else f"{letter} {p_text(p) or 'unknown'}"
    return text.replace(" ", "\N{NO-BREAK SPACE}")


def amount(value: float, sign: str = "") -> str:
    if abs(value) >= 10:
        return f"{value:{sign},.0f}"
    return f"{sign if value >= 0 else ''}{two_digits(value)}"


def quantity(value: float) -> str:
    """Cells or copies, which may be of any size: 4.6e10, or 350."""
    if math.isnan(value):
        return ""
    return two_digits(value) if 1e-3 <= value < 1e5 else re.sub(r"e\+?(-?)0?", r"e\1", f"{value:.1e}")


def joined(parts: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
