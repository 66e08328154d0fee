"""Numbers and lists as they stand in the report's sentences and tables.

All of it is plain Unicode text, which the page and the LaTeX writer each escape in their own way.
"""

import math
import re
from collections.abc import Callable, Iterable, Sequence

from fivevec.physics.band import Band, joined

MISSING = "–"

_SUPERSCRIPTS, _SUBSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻", "₀₁₂₃₄₅₆₇₈₉"
_RAISED = str.maketrans("0123456789-", _SUPERSCRIPTS)
_LEVEL = str.maketrans(_SUPERSCRIPTS + _SUBSCRIPTS, "0123456789-0123456789")
_SCRIPTS = re.compile(f"([{_SUPERSCRIPTS}]+)|[{_SUBSCRIPTS}]+")
_LISTED = 12


def count(value: float) -> str:
    """Return a number rounded to a whole one, with commas between thousands: `1,234`."""
    return f"{round(value):,}"


def counted(value: float, noun: str) -> str:
    """Return a count and its noun, in the plural unless it is one: `1 band` or `990 bands`."""
    return f"{count(value)} {noun}{'' if value == 1 else 's'}"


def fixed(value: float, decimals: int) -> str:
    """Return a number with this many decimals and a true minus sign; a dash if it is not finite."""
    return _true_minus(f"{value:z.{decimals}f}") if math.isfinite(value) else MISSING


def exact(value: float) -> str:
    """Return a number as a user would type it, with up to 13 digits and no trailing zeros."""
    return _true_minus(f"{value:.13g}")


def scientific(value: float, error: float = math.nan) -> str:
    """Return a number to three digits, with its error if given: `(5.64 ± 0.05)×10⁻²⁶`.

    An error is never shown as less than 0.01 of the power of ten. A value that is not finite gives
    a dash.
    """
    if not math.isfinite(value):
        return MISSING
    digits, _, power = _true_minus(f"{value:.2e}").partition("e")
    if math.isfinite(error):
        digits = f"({digits} ± {max(error / 10 ** int(power), 0.01):.2f})"
    return digits + power_of_ten(int(power))


def power_of_ten(power: int) -> str:
    """Return the text that multiplies a number by ten to this power, such as `×10⁻¹²`."""
    return f"×10{str(power).translate(_RAISED)}"


def chance(value: float) -> str:
    """Return a probability as `0.23`, `4.10×10⁻⁵` or, far out in the tail, `< 10⁻¹⁵`."""
    if value < 1e-15:
        return "< 10⁻¹⁵"
    return scientific(value) if value < 0.01 else fixed(value, 3 if value < 0.1 else 2)


def measured(value: float, error: float, decimals: int) -> str:
    """Return a value with its error, as in `0.31 ± 0.05`.

    It has at least this many `decimals`, and more if the error needs them. An error that is not a
    positive number is left out.
    """
    if not (math.isfinite(value) and math.isfinite(error) and error > 0):
        return fixed(value, decimals)
    decimals = max(decimals, -math.floor(math.log10(error)))
    return f"{fixed(value, decimals)} ± {fixed(error, decimals)}"


def spin_words(
    wander: float, fdot: tuple[float, float], number: Callable[[float], str] = scientific
) -> str:
    """Return in words the spin that a search assumes, such as `a steady spin`.

    `wander` is the frequency's r.m.s. step in ten days, in Hz, and `fdot` has its least and its
    most drift, in Hz/s. `number` formats these.
    """
    changes = [f"wanders by about {number(wander)} Hz in ten days"] if wander else []
    if any(fdot):
        ends = (number(end) if end else "0" for end in dict.fromkeys(fdot))
        changes.append(f"drifts by {' to '.join(ends)} Hz/s")
    return f"a frequency that {' and '.join(changes)}" if changes else "a steady spin"


def _true_minus(number: str) -> str:
    """Return a number's text with a leading hyphen replaced by a true minus sign."""
    return re.sub("^-", "−", number)


def listing(items: Iterable[str]) -> str:
    """Return items as `a, b and c`. Of more than 12, it names 11 and counts the rest."""
    words = list(items)
    if len(words) > _LISTED:
        words[_LISTED - 1 :] = [f"{count(len(words) - _LISTED + 1)} more"]
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def first_of(shown: int, total: int) -> str:
    """Return " These are the first `shown` of `total`." for a caption, or "" if none is cut."""
    return f" These are the first {shown} of {count(total)}." if total > shown else ""


def ranges(bands: Sequence[Band]) -> str:
    """Return sorted bands as `10–12 Hz and 229–230 Hz`, with neighbours joined."""
    return listing(f"{exact(band.low)}–{exact(band.high)} Hz" for band in joined(bands))


def with_scripts(text: str, raised: str, lowered: str, minus: str) -> str:
    """Return text with its Unicode superscripts and subscripts turned into markup.

    Each run of them becomes plain digits inside the format string `raised` or `lowered`, such as
    `<sup>{}</sup>`. `minus` is written for a raised minus sign.
    """

    def replace(run: re.Match[str]) -> str:
        """Return the markup for one run of superscripts or of subscripts."""
        return (raised if run[1] else lowered).format(run[0].translate(_LEVEL).replace("-", minus))

    return _SCRIPTS.sub(replace, text)
