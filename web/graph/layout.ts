import { Graph, layout } from "@dagrejs/dagre";
import { extent, groups, sum } from "d3-array";

export const NODE_WIDTH = 280;
/** Between one row of nodes and the next. */
export const GAP = 30;
const MARGIN = 16;

/** Where nodes and edges stand across the page. How tall each row is depends on its text, so that is left open. */
export interface Layout {
  width: number;
  nodes: Map<string, { x: number; row: number }>;
  /** For each edge, where it passes each row between its ends. */
  passes: number[][];
}

export interface Box {
  x: number;
  row: number;
  width: number;
  bottom: number;
}

export function place(ids: string[], edges: [string, string][]): Layout {
  const graph = new Graph();
  const ranker = ids.length > 150 ? "tight-tree" : "network-simplex";
  graph.setGraph({ ranksep: 2, nodesep: 20, edgesep: 14, ranker });
  for (const id of ids) graph.setNode(id, { width: NODE_WIDTH, height: 2 });
  for (const [from, to] of edges) graph.setEdge(from, to, {});
  layout(graph);
  const levels = [...new Set(ids.map((id) => graph.node(id).y))].sort((a, b) => a - b);
  const rowOf = (id: string): number => levels.indexOf(graph.node(id).y);
  const passes = edges.map(([from, to]) => {
    const points: { x: number; y: number }[] = graph.edge(from, to).points ?? [];
    return levels
      .slice(rowOf(from) + 1, rowOf(to))
      .map((y) => points.find((point) => point.y === y)?.x ?? graph.node(to).x);
  });
  const sides = ids.flatMap((id) => [graph.node(id).x - NODE_WIDTH / 2, graph.node(id).x + NODE_WIDTH / 2]);
  const [left = 0, right = 0] = extent([...sides, ...passes.flat()]);
  // Branches read best from left to right in the order of the script, and the layout may give the mirror image.
  const mirrored =
    sum(groups(ids, rowOf), ([, row]) => Math.sign(graph.node(row[0]).x - graph.node(row[row.length - 1]).x)) > 0;
  const across = (x: number): number => MARGIN + (mirrored ? right - x : x - left);
  return {
    width: right - left + 2 * MARGIN,
    nodes: new Map(ids.map((id) => [id, { x: across(graph.node(id).x), row: rowOf(id) }])),
    passes: passes.map((places) => places.map(across)),
  };
}

/**
 * An edge that passed behind a node would seem to end there. So it runs straight down past each row of nodes, at the
 * place that the layout kept free for it, and bends only between rows. `tops` has the top of each row.
 */
export function pathAlong(from: Box, passes: number[], to: Box, tops: number[]): string {
  const towards = (box: Box, x: number): number =>
    box.x + Math.max(Math.min((x - box.x) / 3, box.width / 3), -box.width / 3);
  let x = towards(from, passes[0] ?? to.x);
  let path = `M${x} ${from.bottom}`;
  for (const [at, next] of [...passes, towards(to, passes.at(-1) ?? from.x)].entries()) {
    const y = tops[from.row + at + 1] - GAP;
    path += `V${y}C${x} ${y + GAP * 0.6} ${next} ${y + GAP * 0.2} ${next} ${y + GAP - 6}v5`;
    x = next;
  }
  return path;
}
