type Done = (error?: Error | null) => void;

/** The real `write` functions, which are kept before `divert` replaces them. */
const direct = {
  stdout: process.stdout.write.bind(process.stdout),
  stderr: process.stderr.write.bind(process.stderr),
};
const used = new Set<string>();
let stdoutLost = false;
export const exitNow: (status?: number) => never = process.exit.bind(process);

/** Resolves once the text has left the process, or its reader has. */
export function print(stream: "stdout" | "stderr", text: string | Uint8Array): Promise<void> {
  used.add(stream);
  return new Promise((done) => (process[stream].writable ? direct[stream](text, () => done()) : done()));
}

export function hasPrinted(stream: "stdout" | "stderr"): boolean {
  return used.has(stream);
}

export function isStdoutLost(): boolean {
  return stdoutLost;
}

/** A reader that leaves early, as `head` does, is no failure. Any other lost output is. */
export function watchStreams(): void {
  process.stderr.on("error", () => {});
  process.stdout.on("error", (error: NodeJS.ErrnoException) => {
    stdoutLost = true;
    if (error.code === "EPIPE") return;
    void print("stderr", `The output could not be written: ${error.message}\n`);
    process.exitCode = 1;
  });
}

/** Hands over all that other code writes to the stream. What worker threads print comes this way too. */
export function divert(stream: "stdout" | "stderr", take: (bytes: Buffer) => void): void {
  process[stream].write = (chunk: string | Uint8Array, encoding?: BufferEncoding | Done, done?: Done): boolean => {
    const named = typeof encoding === "string" ? encoding : undefined;
    take(typeof chunk === "string" ? Buffer.from(chunk, named) : Buffer.from(chunk));
    const callback = typeof encoding === "function" ? encoding : done;
    if (callback) process.nextTick(callback);
    return true;
  };
}

/** Ends the process whatever a script has left open, but only when a pipe has taken all of the output. */
export async function endProcess(): Promise<never> {
  await Promise.all([print("stdout", ""), print("stderr", "")]);
  await new Promise(setImmediate);
  return exitNow();
}

/** Recorded text must not steer a terminal, so control characters are spelled out. Line ends and tabs stay. */
export function plain(text: string): string {
  return text.replaceAll("\r\n", "\n").replace(/(?![\n\t])[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu, (character) => {
    const code = character.charCodeAt(0).toString(16);
    return code.length > 2 ? `\\u${code}` : `\\x${code.padStart(2, "0")}`;
  });
}

/** Prints one line for people on stderr. */
export function tell(text: string): Promise<void> {
  return print("stderr", `${plain(text)}\n`);
}
