import { dirname, join } from "node:path";
import type { FunctionNode } from "./shipment.ts";

const origins: (Pick<FunctionNode, "file" | "positions"> & { script: string })[] = [];

/** Points the frames of restored functions at the user's files. Call it on the thread that restored them. */
export function mapStack(stack: string): string {
  return stack.replace(/^(.*rastro-function-(\d+)):(\d+):(\d+)/gm, (frame, head: string, id, line, column) => {
    const { file, positions = [], script = "" } = origins[Number(id)] ?? {};
    if (!file || positions.length === 0 || !head.endsWith(script)) return frame;
    return `${head.slice(0, -script.length)}${file}:${originalPlace(positions, Number(line) - 1, Number(column))}`;
  });
}

/**
 * The path under which a function is compiled. It lies beside the function's file, so that `import()` resolves alike,
 * but is not that file, whose source map would be applied to it.
 */
export function nameScript({ file, positions }: FunctionNode): string {
  const script = join(file ? dirname(file) : process.cwd(), `rastro-function-${origins.length}`);
  origins.push({ file, positions, script });
  return script;
}

function originalPlace(positions: number[], line: number, column: number): string {
  let found = 0;
  for (let index = 0; index < positions.length; index += 4) {
    const [tokenLine = 0, tokenColumn = 0] = positions.slice(index, index + 2);
    if (tokenLine > line || (tokenLine === line && tokenColumn > column)) break;
    found = index;
  }
  return `${positions[found + 2]}:${positions[found + 3]}`;
}
