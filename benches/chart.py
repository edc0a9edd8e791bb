#!/usr/bin/env python3
"""Draw docs/performance.svg from the table of a million numbers in docs/performance.md."""

from html import escape
from pathlib import Path

DOCS = Path(__file__).resolve().parent.parent / "docs"
HEADING = "## A million numbers"
LABELS, PANEL, BAR, ROW = 160, 230, 165, 24


def read_table() -> list[list[str]]:
    section = (DOCS / "performance.md").read_text().split(HEADING)[1].split("\n#")[0]
    rows = [[cell.strip() for cell in line.strip("|").split("|")] for line in section.splitlines() if line[:2] == "| "]
    return [row for row in rows if row[0] != "---" and all(row[:4])]


def text(x: float, y: float, content: str, more: str = "") -> str:
    return f'<text x="{x:.0f}" y="{y:.0f}"{more}>{escape(content)}</text>'


def main() -> None:
    head, *rows = read_table()
    shapes = [text(LABELS - 10, 50 + ROW * at, row[0], ' text-anchor="end"') for at, row in enumerate(rows)]
    for column in (1, 2, 3):
        left, values = LABELS + PANEL * (column - 1), [float(row[column].replace(",", "")) for row in rows]
        shapes.append(text(left, 22, head[column], ' font-weight="bold"'))
        for at, (row, value) in enumerate(zip(rows, values, strict=True)):
            width, colour = BAR * value / max(values), "#1559b7" if row[0].startswith("enumd") else "#9aa6b5"
            shapes.append(f'<rect x="{left}" y="{37 + ROW * at}" width="{width:.1f}" height="17" fill="{colour}"/>')
            shapes.append(text(left + width + 5, 50 + ROW * at, row[column]))
    size = f'width="{LABELS + 3 * PANEL}" height="{45 + ROW * len(rows)}"'
    start = f'<svg xmlns="http://www.w3.org/2000/svg" {size} font-family="sans-serif" font-size="13" fill="#18212d">'
    (DOCS / "performance.svg").write_text("\n".join([start, f'<rect {size} fill="#fff"/>', *shapes, "</svg>\n"]))


if __name__ == "__main__":
    main()
