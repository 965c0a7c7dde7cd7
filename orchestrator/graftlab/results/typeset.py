"""Sets tables as Markdown and as LaTeX. The user's names stay text in both."""

import re
from collections.abc import Iterator, Sequence

from graftlab.results.text_table import TextTable

_LATEX = {
    **{character: "\\" + character for character in "&%$#_{}"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after \\, these two would be taken for its arguments
    "*": "{*}",
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "μ": r"$\mu$",
}
_LATEX_PREAMBLE = r"""% To use a table in a paper, copy its environment and load booktabs.
\documentclass{article}
\usepackage[margin=15mm]{geometry}
\usepackage{booktabs}
% Text beyond Latin-1 is shown as its code points. With an engine and a font that have it, use
% \newcommand{\unicode}[2]{#2} instead.
\newcommand{\unicode}[2]{\texttt{U+#1}}
\begin{document}"""


def _markdown(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&#~$]", r"\\\g<0>", " ".join(text.splitlines()))


def _latex(text: str) -> str:
    return "".join(
        _LATEX.get(character)
        or (
            character
            if _sets_anywhere(character)
            else rf"\unicode{{{ord(character):04X}}}{{{character}}}"
        )
        for character in " ".join(text.splitlines())
        if character.isprintable()
    )


def _sets_anywhere(character: str) -> bool:
    return character.isascii() or ("À" <= character <= "ÿ" and character not in "ÐðÞþ")


def _markdown_table(table: TextTable) -> Iterator[str]:
    yield f"## {_markdown(table.title)}\n"
    yield "| " + " | ".join(map(_markdown, table.header)) + " |"
    yield "|" + "|".join("---:" if numeric else "---" for numeric in table.numeric) + "|"
    for line in table.lines:
        mark = "*" if line.kind == "aside" else ""
        cells = (f"{mark}{_markdown(cell)}{mark}" if cell else "" for cell in line.cells)
        yield "| " + " | ".join(cells) + " |"
    yield ""


def markdown(title: str, tables: Sequence[TextTable], notes: Sequence[str]) -> str:
    body = (line for table in tables for line in _markdown_table(table))
    return "\n".join([f"# {_markdown(title)}\n", *body, *(f"- {_markdown(n)}" for n in notes), ""])


def _latex_table(table: TextTable) -> Iterator[str]:
    yield r"\begin{table}[ht]\centering"
    yield rf"\caption{{{_latex(table.title)}}}"
    yield rf"\begin{{tabular}}{{{''.join('r' if numeric else 'l' for numeric in table.numeric)}}}"
    yield r"\toprule"
    yield " & ".join(map(_latex, table.header)) + r" \\ \midrule"
    for line in table.lines:
        cells = [_latex(cell) for cell in line.cells]
        if line.kind == "aside":
            cells = [rf"\textit{{{cell}}}" if cell else "" for cell in cells]
            cells[0] = r"\quad" + cells[0]
        yield " & ".join(cells) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}"
    yield "\\end{table}\n"


def latex(tables: Sequence[TextTable], notes: Sequence[str]) -> str:
    body = (line for table in tables for line in _latex_table(table))
    paragraphs = (f"\\noindent {_latex(note)}\n" for note in notes)
    return "\n".join([_LATEX_PREAMBLE, "", *body, *paragraphs, "\\end{document}\n"])
