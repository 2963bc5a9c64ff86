import type { FunctionNode } from "./shipment.ts";

const origins: Pick<FunctionNode, "file" | "positions">[] = [];

/** Points the frames of restored functions at the user's files. Call it on the thread that restored them. */
export function mapStack(stack: string): string {
  return stack.replace(/rastro-function-(\d+):(\d+):(\d+)/g, (frame, id, scriptLine, scriptColumn) => {
    const { file, positions = [] } = origins[Number(id)] ?? {};
    const line = Number(scriptLine) - 1;
    let found = 0;
    for (let index = 0; index < positions.length; index += 4) {
      const [row = 0, column = 0] = positions.slice(index, index + 2);
      if (row > line || (row === line && column > Number(scriptColumn))) break;
      found = index;
    }
    return file && positions.length > 0 ? `${file}:${positions[found + 2]}:${positions[found + 3]}` : frame;
  });
}

/** The name under which a function is compiled, so that `mapStack` knows its frames. */
export function nameScript({ file, positions }: FunctionNode): string {
  return `rastro-function-${origins.push({ file, positions }) - 1}`;
}
