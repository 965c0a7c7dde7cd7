"""Formats tables as Markdown and as LaTeX, escaping the user's names in both."""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from graftlab.results.text_table import Line, TextTable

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
    '"': r"\texttt{\char34}",
    "`": "{`}",  # or it would join ! and ? in a ligature
    "±": r"$\pm$",
    "µ": r"$\mu$",
    "μ": r"$\mu$",
}
_LATEX_PREAMBLE = r"""% To use a table in a paper, copy its environment and load booktabs.
% \fit shrinks a table that is wider than the text: copy it too, or leave it out.
\documentclass{article}
\usepackage[margin=15mm]{geometry}
\usepackage{booktabs,graphicx}
\newcommand{\fit}[1]{\resizebox{\ifdim\width>\linewidth\linewidth\else\width\fi}{!}{#1}}
% Text beyond Latin-1 is shown as its code points. With an engine and a font that have it, use
% \newcommand{\unicode}[2]{#2} instead.
\newcommand{\unicode}[2]{\texttt{U+#1}}
\begin{document}"""
_LINES_A_PAGE = 45
_LONGEST_CELL = 80  # characters; TeX cannot measure a box that is metres wide
_MOST_FLOATS = 10  # LaTeX holds only so many that wait for a page


def markdown_text(text: str) -> str:
    return re.sub(r"[\\`*_\[\]<>|&#~$]", r"\\\g<0>", " ".join(text.splitlines()))


def _latex(text: str) -> str:
    printable = filter(str.isprintable, " ".join(text.splitlines()))
    return "".join(map(_latex_character, printable)).replace("--", "-{}-{}")


def _latex_character(character: str) -> str:
    if character in _LATEX:
        return _LATEX[character]
    if character.isascii() or ("À" <= character <= "ÿ" and character not in "ÐðÞþ"):
        return character  # every engine and font has it
    return rf"\unicode{{{ord(character):04X}}}{{{character}}}"


def _markdown_table(table: TextTable) -> Iterator[str]:
    yield f"## {markdown_text(table.title)}\n"
    yield "| " + " | ".join(map(markdown_text, table.header)) + " |"
    yield "|" + "|".join("---:" if numeric else "---" for numeric in table.numeric) + "|"
    for line in table.lines:
        mark = "*" if line.kind == "aside" else ""
        cells = (f"{mark}{markdown_text(cell)}{mark}" if cell else "" for cell in line.cells)
        yield "| " + " | ".join(cells) + " |"
    yield ""


def markdown(title: str, tables: Sequence[TextTable], notes: Sequence[str]) -> str:
    body = (line for table in tables for line in _markdown_table(table))
    bullets = (f"- {markdown_text(note)}" for note in notes)
    return "\n".join([f"# {markdown_text(title)}\n", *body, *bullets, ""])


def _latex_cell(text: str) -> str:
    half = _LONGEST_CELL // 2
    return _latex(text if len(text) <= _LONGEST_CELL else f"{text[:half]}...{text[-half:]}")


def _pages(table: TextTable) -> Iterator[TextTable]:
    """Splits a long table into pages, keeping each row together with its asides."""
    title, lines = table.title, list[Line]()
    for line in table.lines:
        if len(lines) >= _LINES_A_PAGE and line.kind != "aside":
            yield replace(table, title=title, lines=tuple(lines))
            title, lines = f"{table.title} (continued)", []
        lines.append(line)
    yield replace(table, title=title, lines=tuple(lines))


def _latex_table(table: TextTable) -> Iterator[str]:
    columns = "".join("r" if numeric else "l" for numeric in table.numeric)
    yield r"\begin{table}[!htp]\centering"
    yield rf"\caption{{{_latex(table.title[: 4 * _LONGEST_CELL])}}}\smallskip"
    yield rf"\fit{{\begin{{tabular}}{{{columns}}}"
    yield r"\toprule"
    yield " & ".join(map(_latex_cell, table.header)) + r" \\ \midrule"
    for line in table.lines:
        cells = [_latex_cell(cell) for cell in line.cells]
        if line.kind == "aside":
            cells = [rf"\textit{{{cell}}}" if cell else "" for cell in cells]
            cells[0] = r"\quad" + cells[0]
        yield " & ".join(cells) + r" \\"
    yield r"\bottomrule"
    yield r"\end{tabular}}"
    yield "\\end{table}\n"


def latex(tables: Sequence[TextTable], notes: Sequence[str]) -> str:
    body: list[str] = []
    for count, page in enumerate((page for table in tables for page in _pages(table)), 1):
        body += [*_latex_table(page), *([] if count % _MOST_FLOATS else ["\\clearpage\n"])]
    paragraphs = (f"\\noindent {_latex(note)}\n" for note in notes)
    return "\n".join([_LATEX_PREAMBLE, "", *body, *paragraphs, "\\end{document}\n"])
