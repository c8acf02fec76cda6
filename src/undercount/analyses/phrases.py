"""Numbers as a biologist reads them."""

import math


def fold(log_ratio: float) -> str:
    if abs(log_ratio) < math.log(1.5):
        return f"{100 * math.expm1(log_ratio):+.2g}%"
    times = math.exp(min(abs(log_ratio), 700))
    amount = f"{times:.1f}" if times < 10 else f"{times:,.0f}" if times < 1e6 else f"{times:.0e}"
    return f"{amount}x {'higher' if log_ratio > 0 else 'lower'}"


def share(proportion: float) -> str:
    return f"{proportion:.0%}" if proportion >= 0.1 else f"{100 * proportion:.2g}%"
