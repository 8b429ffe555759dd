"""The results that the studies print, and the one rule that says when a value meets them."""

import csv
import math
import re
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
RELATIVE_TOLERANCE, HEDGED_TOLERANCE = 0.01, 0.05
# A row's description marks a hedge as (approximate...), or quotes the study: ('almost twice').
_HEDGE = re.compile(r"\((approximate|'[^']*\b(almost|nearly|around|about|roughly|approximately))")
_IN_WORDS = re.compile(r"\('[^']*\b(twice|half|double)")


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
    def is_bound(self) -> bool:
        return self.quantity.startswith(("upper bound", "lower bound"))

    @property
    def value(self) -> float:
        return self.printed == "true" if self.is_claim else float(self.printed)

    def is_met_by(self, computed: float) -> bool:
        """Whether `computed` agrees with print. The row alone decides how it is read."""
        if self.is_claim or math.isinf(self.value):
            return computed == self.value
        excess, tolerance = computed - self.value, self._tolerance() * (1 + 1e-9)
        if self.is_bound:
            return (excess if self.quantity.startswith("upper") else -excess) <= tolerance
        return abs(excess) <= tolerance

    def _tolerance(self) -> float:
        hedged = _HEDGE.search(self.quantity)
        if self.is_bound and not hedged:
            return 0.0
        half_unit = 0.5 * 10.0 ** int(Decimal(self.printed).as_tuple().exponent)
        share = HEDGED_TOLERANCE if hedged else RELATIVE_TOLERANCE
        return max(0.0 if _IN_WORDS.search(self.quantity) else half_unit, share * abs(self.value))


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
