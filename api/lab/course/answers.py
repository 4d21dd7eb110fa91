"""A typed answer as a number. Students write numbers in the manner of many countries."""

import math
import re

from gridmatch.datasets.tables.text import number_pattern

# Such as 1,401. The lessons write a comma between thousands, and much of the world a decimal comma.
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


def read_answer(typed: str, unit: str = "") -> float:
    """The number in a text such as "$1,401.32" or "174,05 kWh". A point alone is a decimal point.

    Raises:
        ValueError: If the text is no number, or could be read as two different ones.
    """
    text = " ".join(typed.replace("\u2212", "-").replace("$", "").casefold().split())
    text = text.removesuffix(unit.casefold()).strip()
    if _AMBIGUOUS.fullmatch(text):
        whole, fraction = text.replace(",", ""), text.replace(",", ".")
        raise ValueError(f"{text} could mean {whole} or {fraction}. Type the one that you mean.")
    for mark in ".,":
        if re.fullmatch(number_pattern(mark), text):
            number = float(re.sub(rf"[^-+\de{mark}]", "", text).replace(",", "."))
            if math.isfinite(number):
                return number
    raise ValueError("Type one finite number, such as 174.05 or 174,05.")
