"""Aitken's rule for fixed-point iterations x ← x + factor · step."""

from .arrays import Array


def aitken(factor: float, before: Array, step: Array, least: float, most: float) -> float:
    """Return the next factor, from the last one and the last two full steps.

    It is the factor that would end a linear iteration at once: short where the steps swing back
    and forth, and long where they creep.
    """
    turn = step - before
    square = turn.dot(turn)
    if not square > 0:
        return factor
    return float(min(max(-factor * before.dot(turn) / square, least), most))
