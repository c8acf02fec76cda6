"""Numbers as a biologist reads them."""

import math
from collections.abc import Sequence


def fold(log_ratio: float) -> str:
    if abs(log_ratio) < math.log(1.5):
        return f"{100 * math.expm1(log_ratio):+.2g}%"
    times = math.exp(min(abs(log_ratio), 700))
    amount = f"{times:.1f}" if times < 10 else f"{times:,.0f}" if times < 1e6 else f"{times:.0e}"
    return f"{amount}x {'higher' if log_ratio > 0 else 'lower'}"


def share(proportion: float) -> str:
    return f"{proportion:.0%}" if abs(proportion) >= 0.1 else f"{100 * proportion:.2g}%"


def points(difference: float) -> str:
    """A difference between two shares of the samples."""
    return f"{100 * difference:+.0f} points" if abs(difference) >= 0.1 else f"{100 * difference:+.2g} points"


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
    return f"{value:{sign},.0f}" if abs(value) >= 10 else f"{value:{sign}.2g}"


def joined(parts: Sequence[str], word: str = "and") -> str:
    return f" {word} ".join(filter(None, [", ".join(parts[:-1]), *parts[-1:]]))


def capitalised(text: str) -> str:
    return text[0].upper() + text[1:]
