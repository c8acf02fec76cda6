"""Numbers as a biologist reads them."""

import math
from collections.abc import Sequence
from decimal import Decimal

LARGEST_FOLD = 1000  # beyond which read counts cannot tell one ratio from another


def fold(log_ratio: float) -> str:
    way, times = "higher" if log_ratio > 0 else "lower", math.exp(min(abs(log_ratio), 700))
    if times < 1.5:
        return f"{two_digits(abs(100 * math.expm1(log_ratio)))}% {way}"
    if times > LARGEST_FOLD:
        return f"over {LARGEST_FOLD:,}x {way}"
    return f"{times:.1f}x {way}" if times < 9.95 else f"{two_digits(times)}x {way}"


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


def joined(parts: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
