import { expect, test } from "vitest";
import { NODE_WIDTH, place } from "../../web/graph/layout.ts";

test("an input of every round of a long loop reaches each by one lane, clear of all nodes", () => {
  const ids = Array.from({ length: 200 }, (_, at) => String(at));
  const edges = ids
    .slice(1)
    .flatMap((id, at) => [...new Set(["0", ids[at]])].map((from): [string, string] => [from, id]));
  const { nodes, passes, width } = place(ids, edges);
  expect([...nodes.values()].map(({ row }) => row)).toEqual(ids.map(Number));
  expect(passes.map(({ length }) => length)).toEqual(edges.map(([from, to]) => Number(to) - Number(from) - 1));
  const clearances = passes.flatMap((places) => places.map((x, at) => Math.abs(x - Number(nodes.get(ids[at + 1])?.x))));
  expect(Math.min(...clearances)).toBeGreaterThan(NODE_WIDTH / 2);
  expect(width).toBeLessThan(3 * NODE_WIDTH);
});
