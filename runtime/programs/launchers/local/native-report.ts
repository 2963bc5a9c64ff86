import { constants } from "node:os";
import { getSystemErrorName } from "node:util";
import type { Ending, Launch } from "../launcher.ts";
import { type Unfinished, unfinished } from "../leftovers.ts";

type Facts = Partial<Record<string, string>>;

/** Reads what native/task.c writes when a program has ended. */
export function parseReport(bytes: Buffer, launch: Pick<Launch, "file">): Ending {
  const facts = factsOf(bytes);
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

/** The launcher then stays with those processes, and takes no other program. */
export function leftDaemons(report: Buffer): boolean {
  return factsOf(report).daemons !== undefined;
}

export function faulty(fault: string): Ending {
  return { exitCode: null, signal: null, timedOut: false, fault };
}

export function givenUp(without: "links" | "tracing", why: string): Ending {
  return { ...faulty(why), again: { without, why } };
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

function factsOf(report: Buffer): Facts {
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
