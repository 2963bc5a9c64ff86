import { cutLists, interleave, sum } from "./assemble.ts";
import type { Column, Primitive } from "./column.ts";

/**
 * A text for each value. Two values share one only if no function can tell them apart: unlike for a key, the order of
 * fields counts, and so does the sign of zero. The methods of instances are not in a column, and so not in the text.
 */
export function elementTexts(column: Column, count: number): string[] {
  switch (column.kind) {
    case "leaf":
      return column.values.map(primitiveText);
    case "bytes":
      return column.values.map((bytes) => `b${bytes.length}:${Buffer.from(bytes).toString("latin1")}`);
    case "tuple":
      return joined(column.children, count, "[");
    case "record":
      return joined(column.children, count, `{${JSON.stringify(column.keys)}`);
    case "list": {
      const items = elementTexts(column.items, sum(column.lengths));
      return cutLists(items, column.lengths).map((list) => `[${list.join("")}]`);
    }
    case "union":
      return interleave(column, elementTexts);
    case "wrapped":
      return joined([column.inner], count, `<${JSON.stringify(column.type)}`);
  }
}

function joined(children: Column[], count: number, opening: string): string[] {
  const columns = children.map((child) => elementTexts(child, count));
  const parts = [opening, ...columns.map(() => ""), "]"];
  const texts = new Array<string>(count);
  for (let i = 0; i < count; i++) {
    for (let at = 0; at < columns.length; at++) parts[at + 1] = columns[at][i];
    texts[i] = parts.join("");
  }
  return texts;
}

/** Each text says where it ends, so they can follow each other with nothing between. */
function primitiveText(value: Primitive): string {
  if (typeof value === "string") return `"${value.length}:${value}`;
  if (typeof value === "bigint") return `n${value};`;
  return Object.is(value, -0) ? "=-0;" : `=${value};`;
}
