"""From a plant as MATLAB, LaTeX or a printed page writes it, to one plain formula."""

import re

from .errors import PidlibError

_SIGNS = str.maketrans("−–×·⋅[]{}", "--***()()")
_SUPERSCRIPTS = str.maketrans("⁰¹²³⁴⁵⁶⁷⁸⁹", "0123456789")
_LEFT_SIDE = re.compile(r"^\s*[a-z_][a-z0-9_]*(\{\w*\})?\s*(\([sp]\))?\s*=")
_BAR = re.compile(r"(?<!\S)[-−–—─_]{3,}(?!\S)")
_FOOTER = re.compile(r"continuous-time (transfer function|zero/pole/gain model).*", re.S)
_LIST = r"(\[[^\[\]]*\]|[^\s,()\[\]]+)"
_TF = re.compile(
    rf"(?:\w+\.)?\btf\(\s*{_LIST}\s*,\s*{_LIST}\s*"
    r"""(?:,\s*['"]?(?:input|output|io)delay['"]?\s*[,=]\s*([^\s,()]+)\s*)?\)"""
)
_LATEX = {
    r"\$|\\[()\[\]]|\\(left|right|bigg?[lr]?|displaystyle|q?quad)|\\[,;:! ]|~": " ",
    r"\\(?:mathrm|text|operatorname)\{(\w+)\}": r"\1",
    r"\\(cdot|times)": "*",
    r"\\(exp|pi)": r"\1",
    "π": "pi",
}


def plain_formula(text: str) -> str:
    """Lower-case ASCII with round brackets. A backslash is left for each ``\\frac``."""
    text = _FOOTER.sub("", text.lower()).rstrip("; \t\r\n")
    for pattern, plain in _LATEX.items():
        text = re.sub(pattern, plain, text)
    if command := re.search(r"\\(?![dt]?frac)[a-z]*", text):
        raise PidlibError(f"{command[0]!r:.20} is not known; put numbers in place of symbols")
    text = _TF.sub(_from_lists, _unstacked(text))
    if re.search(r"\btf\(", text):
        raise PidlibError(
            "write tf([2], [5 1]), or tf([2], [5 1], 'InputDelay', 3); a plant is continuous"
        )
    text = re.sub(r"\\[dt]?frac", r"\\", _LEFT_SIDE.sub("", text))
    text = re.sub("[⁰¹²³⁴⁵⁶⁷⁸⁹]+", r"^\g<0>", text)
    return text.translate(_SUPERSCRIPTS).translate(_SIGNS)


def _from_lists(call: re.Match[str]) -> str:
    def polynomial(entries: str) -> str:
        # As in MATLAB, a space separates entries unless an operator follows or precedes it alone.
        joined = re.sub(r"\s*([*/^])\s*|\s+([-+])\s+", r"\1\2", entries.strip("[]").strip())
        terms = reversed(re.split(r"\s*,\s*|\s+", joined))
        return "+".join(f"({entry})*s^{power}" for power, entry in enumerate(terms))

    delay = f"*exp(-({call[3]})*s)" if call[3] else ""
    return f"(({polynomial(call[1])})/({polynomial(call[2])}){delay})"


def _unstacked(text: str) -> str:
    """A fraction with its bar on a line of its own, where factors may stand beside the bar."""
    lines = [line for line in _LEFT_SIDE.sub("", text).splitlines() if line.strip()]
    bars = [(row, bar) for row, line in enumerate(lines) for bar in _BAR.finditer(line)]
    if not bars:
        # Read as one line, "1" over "(s+1)" would silently be a product.
        if not all(map(_continues, lines, lines[1:])):
            raise PidlibError(
                "it has several lines but no fraction bar; write it on one line with /"
            )
        return text
    if len(lines) != 3 or [row for row, _ in bars] != [1]:
        raise PidlibError(
            "a fraction is read from three lines with one bar; write it on one line with /"
        )
    (top, middle, bottom), bar = lines, bars[0][1]
    before = _LEFT_SIDE.sub("", middle[: bar.start()])
    return f"{before} (({top})/({bottom})) {middle[bar.end() :]}"


def _continues(line: str, following: str) -> bool:
    """Whether an operator, a comma or an open bracket shows that the formula goes on."""
    return line.rstrip()[-1] in "+-*/^,([{}" or following.lstrip()[0] in "+-*/^,)]}"
