/** What is asked of the native launcher, and what it reports. */
import { existsSync } from "node:fs";
import { constants } from "node:os";
import { join, resolve } from "node:path";
import { getSystemErrorName } from "node:util";
import { packageRoot } from "../../../installation/locations.ts";
import { type Ending, faulty, givenUp, type Launch } from "../launcher.ts";
import { idleLimitMs, type Unfinished, unfinished } from "../leftovers.ts";

const BUILT = join(packageRoot, "dist/native", `rastro-launcher-${process.platform}-${process.arch}`);
let isBuilt: boolean | undefined;

/** The native launcher's file, where there is one. `RASTRO_LAUNCHER` names another, or is `portable` for none. */
export function nativeLauncherPath(): string | undefined {
  const chosen = process.env.RASTRO_LAUNCHER;
  if (chosen) return chosen === "portable" ? undefined : resolve(chosen);
  isBuilt ??= existsSync(BUILT);
  return isBuilt ? BUILT : undefined;
}

/**
 * A launch as native/request.c reads it, without its environment. As `LAUNCHER once REPORT ...words`, the program
 * inherits the launcher's environment and streams, and `parseReport` reads the file that appears when it has ended.
 */
export function nativeWords(launch: Launch): string[] {
  const pairs: [name: string, value: string | number | false | undefined][] = [
    ["file", launch.file],
    ["cwd", launch.cwd],
    ["own", launch.own],
    ["stdin", launch.stdin],
    ["stdout", launch.stdout],
    ["stderr", launch.stderrToStdout && "stdout"],
    ["observe", launch.observe && "yes"],
    ["timeout", launch.timeoutMs && Math.ceil(launch.timeoutMs)],
    ["grace", Math.ceil(launch.graceMs)],
    ["idle", idleLimitMs(launch)],
  ];
  for (const code of launch.successCodes ?? [0]) pairs.push(["success", code]);
  for (const { path, mode } of launch.guarded ?? []) pairs.push(["guard", `${mode.toString(8)}${path}`]);
  const words = pairs.flatMap(([name, value]) => (value === undefined || value === false ? [] : [name, `${value}`]));
  return [...words, "--", launch.argv0, ...launch.args];
}

type Facts = Partial<Record<string, string>>;

/** Reads what native/task.c writes when a program has ended. `facts` spares a caller that has them a second reading. */
export function parseReport(bytes: Buffer, launch: Pick<Launch, "file">, facts: Facts = factsOf(bytes)): Ending {
  if (facts.format !== "1") return faulty("the launcher's report is damaged, or is of another version of Rastro");
  const ending: Ending = {
    exitCode: facts.exit === undefined ? null : Number(facts.exit),
    signal: facts.signal === undefined ? null : signalName(Number(facts.signal)),
    timedOut: facts.timeout !== undefined,
  };
  if (facts.without === "links" || facts.without === "tracing") return givenUp(facts.without, facts.why ?? "");
  if (facts.failed) return faulty(`${facts.failed} ${launch.file} ${getSystemErrorName(-Number(facts.errno))}`);
  if (facts.cpu) ending.cpuMs = Math.round(Number(facts.cpu) / 1000);
  if (facts.memory) ending.peakMemoryBytes = Number(facts.memory);
  if (facts.closed) ending.filesClosed = true;
  if (facts.unfinished) {
    const child = { name: facts.child ?? "", pid: Number(facts["child-pid"]), file: facts["child-file"] };
    Object.assign(ending, unfinished(child, causeIn(facts)));
  }
  if (facts.unobserved) ending.unobserved = facts.unobserved;
  if (facts.observed !== undefined) {
    ending.accesses = { host: facts.observed, text: bytes.toString("utf8", bytes.indexOf("\0\0") + 2) };
  }
  return ending;
}

function causeIn(facts: Facts): Unfinished {
  if (facts.unfinished === "stalled") return { kind: "stalled", idleMs: Number(facts.idle) };
  if (facts.unfinished === "stopped") return { kind: facts.timeout ? "timed out" : "stopped" };
  const [status, signal] = [facts["child-exit"], facts["child-signal"]];
  return {
    kind: "failed",
    how: signal ? `was killed by ${signalName(Number(signal))}` : `exited with status ${status}`,
  };
}

/** The fields of the form name=value with which a report starts. */
export function factsOf(report: Buffer): Facts {
  const facts: Facts = {};
  for (const field of report.toString("utf8", 0, Math.max(0, report.indexOf("\0\0"))).split("\0")) {
    const equals = field.indexOf("=");
    facts[field.slice(0, equals)] = field.slice(equals + 1);
  }
  return facts;
}

function signalName(number: number): string {
  return Object.entries(constants.signals).find(([, each]) => each === number)?.[0] ?? `signal ${number}`;
}
