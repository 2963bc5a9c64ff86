#!/usr/bin/env python3
"""usage: plot.py TABLE FIGURE

Draws a histogram of the table's qual column as SVG. It needs no package beyond Python's own.
"""

import csv
import sys
from collections import Counter
from pathlib import Path

BIN, LEFT, BOTTOM, WIDTH, HEIGHT = 20, 50, 250, 500, 200

with open(sys.argv[1], newline="") as table:
    counts = Counter(int(float(row["qual"]) // BIN) for row in csv.DictReader(table))
bins = max(counts, default=0) + 1
tallest = max(counts.values(), default=1)
step = WIDTH / bins

shapes = [f'<text x="{LEFT + WIDTH / 2}" y="24" font-size="16">{sum(counts.values())} variants</text>']
for number, count in sorted(counts.items()):
    x, height = LEFT + number * step, HEIGHT * count / tallest
    shapes.append(f'<path d="M{x:.1f} {BOTTOM}v{-height:.1f}h{step - 1:.1f}V{BOTTOM}z" fill="steelblue"/>')
    shapes.append(f'<text x="{x + step / 2:.1f}" y="{BOTTOM - height - 4:.1f}">{count}</text>')
for number in range(0, bins + 1, bins // 12 + 1):
    shapes.append(f'<text x="{LEFT + number * step:.1f}" y="{BOTTOM + 16}">{number * BIN}</text>')
shapes.append(f'<path d="M{LEFT} {BOTTOM}h{WIDTH}" stroke="black"/>')
shapes.append(f'<text x="{LEFT + WIDTH / 2}" y="{BOTTOM + 38}">QUAL</text>')

style = 'font-family="sans-serif" font-size="12" text-anchor="middle" style="background: white"'
root = f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 600 300" {style}>'
Path(sys.argv[2]).write_text("\n".join([root, *shapes, "</svg>\n"]))
