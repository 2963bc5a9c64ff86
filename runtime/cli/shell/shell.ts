import { resolve } from "node:path";
import { createInterface, type Interface } from "node:readline";
import { setTimeout } from "node:timers/promises";
import { inspect } from "node:util";
import type { Command } from "commander";
import { Dataset } from "../../dataset/dataset.ts";
import * as rastro from "../../index.ts";
import { globalOptions } from "../answer.ts";
import { INTERRUPTED, STOP_SIGNALS } from "../exit.ts";
import { endProcess, print, tell } from "../streams.ts";
import { compileEntry, type Entry, type Scope } from "./compile-entry.ts";

/** Lines that are pasted or piped together come within this time. */
const SAME_PASTE_MS = 20;

/** One run, fed by what is typed or piped. Node's own REPL would not wait for one piped line before the next. */
export async function shell(command: Command, flags: { master?: string; scriptDir?: string }): Promise<void> {
  const { json, ...place } = globalOptions(command);
  if (json) command.error("error: the shell has no JSON output. Leave out --json.");
  const cancelling = new AbortController();
  const ctx = await rastro.createContext({ ...place, ...flags, appName: "shell", signal: cancelling.signal });
  const scope: Scope = Object.assign(Object.create(null), rastro, { ctx });
  const terminal = Boolean(process.stdin.isTTY && process.stdout.isTTY);
  if (terminal) await print("stderr", `Run ${ctx.runId}. ctx is ready, and await works. Ctrl-D ends the run.\n`);
  const completer = (line: string): [string[], string] => complete(scope, line);
  const lines = createInterface({
    input: process.stdin,
    output: terminal ? process.stdout : undefined,
    terminal,
    completer,
  });
  const cancelled = new Promise<void>((done) => cancelling.signal.addEventListener("abort", () => done()));
  const typed = { text: "", busy: false };
  for (const signal of STOP_SIGNALS) process.once(signal, () => cancelling.abort());
  lines.on("SIGINT", () => {
    if (typed.busy) return cancelling.abort();
    typed.text = "";
    lines.write(null, { ctrl: true, name: "e" });
    lines.write(null, { ctrl: true, name: "u" });
    prompt(lines, "");
  });
  let failed = false;
  const report = (error: unknown): Promise<void> => {
    failed = true;
    return tell(error instanceof Error ? `${error.name}: ${error.message}` : inspect(error));
  };
  // An action that was started without await must not end the session when it fails.
  process.on("unhandledRejection", report).on("uncaughtException", report);
  const session = async (): Promise<void> => {
    for await (const entry of entries(lines, typed)) {
      typed.busy = true;
      await evaluate(entry, scope, terminal).catch(report);
      typed.busy = false;
    }
  };
  await Promise.race([session(), cancelled]);
  lines.close();
  await ctx.stop().catch(report);
  await print("stderr", `${terminal ? "\n" : ""}Recorded as run ${ctx.runId}.\n`);
  process.exitCode = cancelling.signal.aborted ? INTERRUPTED : failed && !terminal ? 1 : 0;
  await endProcess();
}

async function* entries(lines: Interface, typed: { text: string }): AsyncGenerator<Entry> {
  const reading = lines[Symbol.asyncIterator]();
  let count = 1;
  let entry: Entry | undefined;
  prompt(lines, "");
  for (let next = reading.next(), line = await next; !line.done && line.value.trim() !== ".exit"; line = await next) {
    typed.text += `${line.value}\n`;
    next = reading.next();
    // A chain of calls goes on in a line that starts with a dot.
    const ahead = await Promise.race([next, setTimeout(SAME_PASTE_MS)]);
    if (ahead?.done === false && /^\s*\??\.(?!exit\s*$)[A-Za-z_$]/.test(ahead.value)) continue;
    entry = await compileEntry(typed.text, resolve(`shell-entry-${count}.js`));
    if (entry.kind !== "unfinished") {
      typed.text = "";
      count++;
      yield entry;
    }
    if (!ahead?.done) prompt(lines, typed.text);
  }
  if (typed.text !== "" && entry) yield entry;
}

function prompt(lines: Interface, unfinished: string): void {
  lines.setPrompt(unfinished === "" ? "rastro> " : "   ...> ");
  if (lines.terminal) lines.prompt(true);
}

async function evaluate(entry: Entry, scope: Scope, colors: boolean): Promise<void> {
  if (entry.kind !== "ready") throw new SyntaxError(entry.message);
  const { value } = await entry.run(scope);
  if (value === undefined) return;
  const text =
    value instanceof Dataset
      ? "[a dataset: await its .take(5) to see elements]"
      : value instanceof Promise
        ? "[a promise: put await before it]"
        : inspect(value, { colors, depth: 4 });
  await print("stdout", `${text}\n`);
}

function complete(scope: Scope, line: string): [string[], string] {
  const [, owner, start = ""] = /(?:([\w$]+)\.)?([\w$]*)$/.exec(line) ?? [];
  const names = new Set<string>();
  let holder = owner === undefined ? scope : scope[owner];
  while (holder !== null && holder !== undefined && holder !== Object.prototype) {
    const isList = Array.isArray(holder) && holder.length > 0;
    for (const name of isList ? [] : Object.getOwnPropertyNames(holder)) names.add(name);
    holder = Object.getPrototypeOf(holder);
  }
  return [[...names].filter((name) => name.startsWith(start) && name !== "constructor").sort(), start];
}
