"""The results that the studies print, and the one rule that says when a value meets them."""

import csv
import math
from dataclasses import dataclass
from decimal import Decimal
from fnmatch import fnmatchcase
from importlib.resources import files

from ..models import PidlibError

STUDIES = {
    "foss2012": "Foss (2012)",
    "pappas2016": "Pappas (2016)",
    "lumbar2006": "Lumbar and Vrančić (2006)",
    "foley2005": "Foley et al. (2005)",
    "dalen2017": "Dalen and Di Ruscio (2017)",
}
# A study's rows belong to the chapter of the same name, except those that a side chapter takes.
SIDE_CHAPTERS = {"pappas2016_rig": ("pappas2016", ("eq4.12/*", "t4.10/*", "s4.6/*"))}
RELATIVE_TOLERANCE = 0.01


@dataclass(frozen=True)
class Printed:
    """One row of a study's CSV. `printed` is text, because its digits give the rounding."""

    study: str
    id: str
    where: str
    case: str
    quantity: str
    printed: str

    @property
    def is_claim(self) -> bool:
        return self.printed in ("true", "false")

    @property
    def value(self) -> float:
        return self.printed == "true" if self.is_claim else float(self.printed)

    def is_met_by(self, computed: float) -> bool:
        """Whether `computed` agrees with print. The row alone decides how it is read."""
        if self.is_claim or math.isinf(self.value):
            return computed == self.value
        if self.quantity.startswith("upper bound"):
            return computed <= self.value
        if self.quantity.startswith("lower bound"):
            return computed >= self.value
        digits = Decimal(self.printed)
        if "('almost" in self.quantity or "('around" in self.quantity:
            digits = digits.normalize()  # the zero of "almost 80" is not a digit
        half_unit = 0.5 * 10.0 ** int(digits.as_tuple().exponent)
        tolerance = max(half_unit, RELATIVE_TOLERANCE * abs(self.value))
        return abs(computed - self.value) <= tolerance * (1 + 1e-9)


def matches(row_id: str, patterns: tuple[str, ...]) -> bool:
    return any(fnmatchcase(row_id, pattern) for pattern in patterns)


def study_rows(study: str) -> list[Printed]:
    """All that a study prints, in the order of its file."""
    text = files(__package__).joinpath("data", f"{study}.csv").read_text(encoding="utf-8")
    return [Printed(study, **row) for row in csv.DictReader(text.splitlines())]


def chapter_rows(chapter: str) -> list[Printed]:
    """The rows that one notebook answers for."""
    if chapter in SIDE_CHAPTERS:
        study, patterns = SIDE_CHAPTERS[chapter]
        return [row for row in study_rows(study) if matches(row.id, patterns)]
    if chapter not in STUDIES:
        known = ", ".join([*STUDIES, *SIDE_CHAPTERS])
        raise PidlibError(f"There is no chapter {chapter!r:.60}; choose from {known}.")
    taken = tuple(p for study, some in SIDE_CHAPTERS.values() if study == chapter for p in some)
    return [row for row in study_rows(chapter) if not matches(row.id, taken)]
