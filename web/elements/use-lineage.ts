import { useEffect, useRef, useState } from "react";
import type { Direction } from "../../runtime/explorer/answers/element-sets.ts";
import type { LineageLink, LineageNode } from "../../runtime/explorer/answers/lineage.ts";
import { apiUrl } from "../data/addresses.ts";
import { fetchJson } from "../data/use-answer.ts";

/** The graph opens by itself until it has this many nodes, and never through a fold larger than this. */
const MOST_NODES = 60;
const LARGEST_FOLD = 10_000;

export interface LineageGraph {
  nodes: Map<string, LineageNode>;
  edges: Map<string, { from: string; to: string; dashed: boolean }>;
  /** The sides of nodes that have been opened, or have nothing beyond them. */
  done: Set<string>;
  busy: boolean;
  error?: string;
}

export function sideOf(direction: Direction, id: string): string {
  return `${direction}/${id}`;
}

/** The lineage around an element: as far as fits by itself, and then the sides that the reader has `opened`. */
export function useLineage(start: LineageNode, opened: string, tries: number): LineageGraph {
  const [graph, setGraph] = useState<LineageGraph>(() => graphOf(start));
  const known = useRef(new Map<string, LineageLink[]>());
  useEffect(() => {
    const stop = new AbortController();
    const growing = graphOf(start);
    // While known answers are replayed, the larger graph that is on show stays.
    const show = (changes: Partial<LineageGraph>): void => {
      if (stop.signal.aborted) return;
      const next = { ...structuredClone(growing), ...changes };
      setGraph((shown) => (next.busy && shown.nodes.size > next.nodes.size ? { ...shown, busy: true } : next));
    };
    async function open(direction: Direction, id: string): Promise<LineageNode[]> {
      const side = sideOf(direction, id);
      if (growing.done.has(side) || !growing.nodes.has(id)) return [];
      if (!known.current.has(side)) show({});
      const links =
        known.current.get(side) ??
        (await fetchJson<LineageLink[]>(apiUrl("lineage", { set: id, direction, far: id !== start.id }), {
          signal: stop.signal,
        }));
      known.current.set(side, links);
      growing.done.add(side);
      const added: LineageNode[] = [];
      for (const { node: reached, coarse, goesOn } of links) {
        const node = [...growing.nodes.values()].find((other) => identityOf(other) === identityOf(reached)) ?? reached;
        added.push(node);
        const [from, to] = direction === "back" ? [node.id, id] : [id, node.id];
        growing.nodes.set(node.id, node);
        growing.edges.set(`${from} ${to}`, { from, to, dashed: coarse });
        if (!goesOn) growing.done.add(sideOf(direction, node.id));
      }
      return added;
    }
    async function grow(): Promise<void> {
      const waiting: [Direction, string][] = [
        ["back", start.id],
        ["forward", start.id],
      ];
      for (const [at, [direction, id]] of waiting.entries()) {
        if (at > 1 && growing.nodes.size >= MOST_NODES) break;
        for (const node of await open(direction, id)) {
          if (node.kind !== "fold" || node.count <= LARGEST_FOLD) waiting.push([direction, node.id]);
        }
      }
      for (const [direction, id] of opened.split(",").map((side) => side.split("/"))) {
        if (direction === "back" || direction === "forward") await open(direction, id);
      }
    }
    grow().then(
      () => show({ busy: false }),
      (error: Error) => show({ busy: false, error: error.message }),
    );
    return () => stop.abort();
  }, [start, opened, tries]);
  return graph;
}

function identityOf(node: LineageNode): string {
  return node.kind === "fold" ? node.digest : node.id;
}

function graphOf(start: LineageNode): LineageGraph {
  return { nodes: new Map([[start.id, start]]), edges: new Map(), done: new Set(), busy: true };
}
