import { expect, test } from "vitest";
import { parseNewick, splitTrees } from "../../web/previews/newick.ts";

test("a Newick tree keeps its nesting, lengths, supports and quoted names", () => {
  const tip = (name: string, length?: number) => ({ name, length, children: [] });
  expect(parseNewick("(('it''s (a)':1e-3, b c:2)95:0.5[&note, x],\n)root;(second);")).toEqual({
    name: "root",
    children: [{ name: "95", length: 0.5, children: [tip("it's (a)", 0.001), tip("b c", 2)] }, tip("")],
  });
});

test("a file may hold several trees, and may be cut inside the last", () => {
  expect(splitTrees("('a;b',c);\n[&R;] (d,e);\n(f,")).toEqual(["('a;b',c);", "[&R;] (d,e);"]);
});

test("text that is no tree is not drawn as one", () => {
  for (const text of ["((a,b);", "(a,b));", "(a:long,b);", "(a,b)", "a,b;"])
    expect(parseNewick(text), text).toBeUndefined();
});
