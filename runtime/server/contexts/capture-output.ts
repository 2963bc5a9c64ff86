import { AsyncLocalStorage } from "node:async_hooks";

interface Capture {
  chunks: Buffer[];
  size: number;
  isAlone(): boolean;
}

const MAX_OUTPUT = 1 << 20;

const current = new AsyncLocalStorage<Capture>();
const open = new Set<Capture>();
let isDiverted = false;

/**
 * Gives what `work` prints, apart from what other jobs of the process print meanwhile. A worker thread's output does
 * not say whose it is, so it counts only while `isAlone`.
 */
export async function captureOutput<Result>(
  work: () => Promise<Result>,
  isAlone: () => boolean,
): Promise<[Result, string]> {
  if (!isDiverted) for (const stream of [process.stdout, process.stderr]) divert(stream);
  isDiverted = true;
  const capture: Capture = { chunks: [], size: 0, isAlone };
  open.add(capture);
  try {
    const result = await current.run(capture, work);
    const text = Buffer.concat(capture.chunks).toString("utf8", 0, MAX_OUTPUT);
    return [result, capture.size > MAX_OUTPUT ? `${text}\n[output cut at ${MAX_OUTPUT} bytes]\n` : text];
  } finally {
    open.delete(capture);
    // Following the context slows every promise of the process.
    if (open.size === 0) current.disable();
  }
}

function divert(stream: NodeJS.WriteStream): void {
  const write = stream.write.bind(stream) as (...args: unknown[]) => boolean;
  stream.write = (chunk: string | Uint8Array, ...rest: unknown[]): boolean => {
    const own = current.getStore();
    const capture = own && open.has(own) ? own : [...open].find(({ isAlone }) => isAlone());
    if (capture === undefined) return write(chunk, ...rest);
    const bytes = Buffer.from(chunk);
    if (capture.size < MAX_OUTPUT) capture.chunks.push(bytes);
    capture.size += bytes.length;
    const callback = rest.at(-1);
    if (typeof callback === "function") process.nextTick(callback);
    return true;
  };
}
