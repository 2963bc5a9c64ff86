import { Graph, layout } from "@dagrejs/dagre";
import { extent, group, groups, sum } from "d3-array";

export const NODE_WIDTH = 280;
/** Between one row of nodes and the next. */
export const GAP = 30;
const MARGIN = 16;
const LANE = 8;
const LONGEST_LAID_OUT = 16;

/** Where nodes and edges stand across the page. How tall each row is depends on its text, so that is left open. */
export interface Layout {
  width: number;
  nodes: Map<string, { x: number; row: number }>;
  /** For each edge, where it passes each row between its ends. */
  passes: number[][];
}

type Edge = [from: string, to: string];

export interface Box {
  x: number;
  row: number;
  width: number;
  bottom: number;
}

export function place(ids: string[], edges: Edge[]): Layout {
  const graph = new Graph();
  const ranker = ids.length > 150 ? "tight-tree" : "network-simplex";
  graph.setGraph({ ranksep: 2, nodesep: 20, edgesep: 14, ranker });
  for (const id of ids) graph.setNode(id, { width: NODE_WIDTH, height: 2 });
  const bypasses = longBypasses(ids, edges);
  for (const edge of edges) if (!bypasses.has(edge)) graph.setEdge(...edge, {});
  layout(graph);
  const levels = [...new Set(ids.map((id) => graph.node(id).y))].sort((a, b) => a - b);
  const rows = new Map(levels.map((y, row) => [y, row]));
  const rowOf = (id: string): number => rows.get(graph.node(id).y) ?? 0;
  const lanes = [...new Set([...bypasses].map(([from]) => from))];
  const passes = edges.map((edge) => {
    const [from, to] = edge;
    const passed = levels.slice(rowOf(from) + 1, rowOf(to));
    if (bypasses.has(edge)) return passed.map(() => (graph.graph().width ?? 0) + LANE * (2 + lanes.indexOf(from)));
    const points: { x: number; y: number }[] = graph.edge(from, to).points ?? [];
    return passed.map((y) => points.find((point) => point.y === y)?.x ?? graph.node(to).x);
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
 * The long edges whose ends a path joins anyway, such as those from one input to every round of a loop. The layout would
 * place each in every row that it passes, which takes minutes. So those of one node share a lane beside the graph.
 */
function longBypasses(ids: string[], edges: Edge[]): Set<Edge> {
  const into = group(edges, ([, to]) => to);
  const known = new Map<string, { bit: bigint; ancestors: bigint; depth: number }>();
  const bypasses: Edge[] = [];
  const farReaching = new Set<string>();
  for (const [at, id] of ids.entries()) {
    const parents = (into.get(id) ?? []).flatMap((edge) => {
      const parent = known.get(edge[0]);
      return parent ? { edge, ...parent } : [];
    });
    const above = parents.reduce((all, { ancestors }) => all | ancestors, 0n);
    const depth = 1 + Math.max(0, ...parents.map((parent) => parent.depth));
    for (const parent of parents.filter(({ bit }) => above & bit)) {
      bypasses.push(parent.edge);
      if (depth - parent.depth > LONGEST_LAID_OUT) farReaching.add(parent.edge[0]);
    }
    known.set(id, { bit: 1n << BigInt(at), ancestors: parents.reduce((all, { bit }) => all | bit, above), depth });
  }
  return new Set(bypasses.filter(([from]) => farReaching.has(from)));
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
    if (next === x && at < passes.length) continue;
    const y = tops[from.row + at + 1] - GAP;
    path += `V${y}C${x} ${y + GAP * 0.6} ${next} ${y + GAP * 0.2} ${next} ${y + GAP - 6}v5`;
    x = next;
  }
  return path;
}
