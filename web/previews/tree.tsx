import { max } from "d3-array";
import { scaleLinear } from "d3-scale";
import { type ReactNode, useMemo, useRef, useState } from "react";
import { count } from "../data/format.ts";
import { PlainText } from "../parts/code.tsx";
import { Pager } from "../parts/controls.tsx";
import { Scroll } from "../parts/panel.tsx";
import { useWidth } from "../plots/use-width.ts";
import { type Clade, parseNewick, splitTrees } from "./newick.ts";

const ROW = 22;
const MOST_CLADES = 4000;

interface Placed {
  clade: Clade;
  /** The distances of the branch's two ends from the root. */
  from: number;
  to: number;
  row: number;
  /** The rows of the first and the last child. */
  span?: [number, number];
}

export function Trees({ text, cut }: { text: string; cut: boolean }): ReactNode {
  const trees = useMemo(() => splitTrees(text), [text]);
  const [chosen, setChosen] = useState(0);
  return (
    <>
      <Tree text={trees[chosen] ?? text} />
      <Pager noun="Tree" offset={chosen} size={1} total={trees.length} onChange={(to = 0) => setChosen(to)} />
      {cut && <p className="caption">These are the trees at the start of the file. Download it for the rest.</p>}
    </>
  );
}

function Tree({ text }: { text: string }): ReactNode {
  const root = text.split(/[(,]/).length <= MOST_CLADES ? parseNewick(text) : undefined;
  if (root) return <Phylogram root={root} scaled={/:\s*[\d.]/.test(text)} />;
  return (
    <>
      <PlainText>{text}</PlainText>
      <p className="caption">This is too large to draw, or is not a Newick tree.</p>
    </>
  );
}

function Phylogram({ root, scaled }: { root: Clade; scaled: boolean }): ReactNode {
  const frame = useRef<HTMLElement>(null);
  const width = useWidth(frame);
  const placed = place(root, scaled);
  const tips = placed.filter(({ span }) => !span);
  const labels = Math.min(7.5 * (max(tips, ({ clade }) => clade.name.length) ?? 0), width / 2);
  const x = scaleLinear([0, max(placed, ({ to }) => to) || 1], [24, width - labels - 36]);
  const y = (row: number): number => 22 + row * ROW;
  const [, unit = 1] = x.ticks(6);
  const height = y(tips.length) + (scaled ? 22 : 0);
  const branches = placed.map(
    ({ from, to, row, span }) => `M${x(from)} ${y(row)}H${x(to)}${span ? `M${x(to)} ${y(span[0])}V${y(span[1])}` : ""}`,
  );
  return (
    <Scroll>
      <figure ref={frame} className="chart tree" style={{ height }}>
        {width > 0 && (
          <svg width={width} height={height} role="img" aria-label={`A tree of ${count(tips.length, "tip")}`}>
            <path className="branches" d={branches.join("")} />
            {placed.map(({ clade, to, row, span }, at) => (
              <g key={at} transform={`translate(${x(to)} ${y(row)})`}>
                {!span && <circle className="mark" r={3} />}
                <text
                  className={span ? undefined : "name"}
                  x={span ? -4 : 9}
                  y={span ? -5 : 4}
                  textAnchor={span ? "end" : "start"}
                >
                  {clade.name}
                </text>
              </g>
            ))}
            {scaled && (
              <g transform={`translate(0 ${height - 18})`}>
                <path className="axis" d={`M${x(0)} -3v6m0 -3H${x(unit)}m0 -3v6`} />
                <text x={x(unit) + 8} y={4}>
                  {unit}
                </text>
              </g>
            )}
          </svg>
        )}
      </figure>
    </Scroll>
  );
}

function place(root: Clade, scaled: boolean): Placed[] {
  const placed: Placed[] = [];
  let tips = 0;
  const visit = (clade: Clade, from: number): number => {
    const to = clade === root ? 0 : from + (scaled ? Math.max(clade.length ?? 0, 0) : 1);
    const rows = clade.children.map((child) => visit(child, to));
    const span: Placed["span"] = rows.length > 0 ? [rows[0], rows[rows.length - 1]] : undefined;
    const row = span ? (span[0] + span[1]) / 2 : tips++;
    placed.push({ clade, from, to, row, span });
    return row;
  };
  visit(root, 0);
  return placed;
}
