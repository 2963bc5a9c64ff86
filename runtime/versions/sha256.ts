import { createHash } from "node:crypto";
import { MessageChannel, Worker } from "node:worker_threads";
import { SMALL_THREAD } from "../installation/address-space.ts";

export interface Sha256 {
  /** The block must stay as it is until the result has resolved. */
  update(block: Buffer): unknown;
  digest(): Promise<string>;
  close(): void;
}

/** A smaller file is hashed before a thread has started. */
const THREAD_BYTES = 32 << 20;

/** For each port: answers a block with nothing, and `null` with the digest. */
const HASHER = `
  process.getBuiltinModule("node:worker_threads").parentPort.on("message", (port) => {
    const hash = process.getBuiltinModule("node:crypto").createHash("sha256");
    port.on("message", (block) => port.postMessage(block ? void hash.update(block) : hash.digest("hex")));
  });`;

let thread: Worker | undefined;

/** The hash by which Git LFS names a file. A large file's is taken on another thread, beside its content id. */
export function startSha256(size: number): Sha256 {
  if (size >= THREAD_BYTES) return onThread();
  const hash = createHash("sha256");
  return { update: (block) => hash.update(block), digest: async () => hash.digest("hex"), close() {} };
}

function onThread(): Sha256 {
  if (thread === undefined) {
    const forget = (): void => {
      thread = undefined;
    };
    thread = new Worker(HASHER, { eval: true, execArgv: [], resourceLimits: SMALL_THREAD })
      .on("error", forget)
      .on("exit", forget);
    thread.unref();
  }
  const { port1: port, port2: theirs } = new MessageChannel();
  thread.postMessage(theirs, [theirs]);
  const waiting: ((answer: string) => void)[] = [];
  port.on("message", (answer: string) => waiting.shift()?.(answer));
  let closed = false;
  port.on("close", () => {
    closed = true;
    for (const resolve of waiting.splice(0)) resolve("");
  });
  const ask = async (block: Buffer | null): Promise<string> => {
    port.postMessage(block);
    const answer = closed ? "" : await new Promise<string>((resolve) => waiting.push(resolve));
    if (closed) throw new Error("The thread that hashes large files has ended.");
    return answer;
  };
  return { update: ask, digest: () => ask(null), close: () => port.close() };
}
