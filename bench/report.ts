import { execFile } from "node:child_process";
import { existsSync, readFileSync } from "node:fs";
import { cpus, loadavg, machine, release, totalmem, type } from "node:os";
import { join } from "node:path";
import { promisify } from "node:util";
import type { BenchOptions, Target, Timing } from "./measure/bench.ts";
import { cores } from "./measure/contenders.ts";
import { pythonFolder, rastroCommand, root } from "./places.ts";

export interface CaseReport {
  name: string;
  ending: { kind: "done" } | { kind: "skipped" | "failed"; reason: string };
  timings: Timing[];
  targets: Target[];
}

export interface Setting extends BenchOptions {
  date: string;
  hardware: string;
  load: number;
  versions: string[];
}

const TARGET_HEADER = ["Measure", "Measured", "Target", "Verdict"];

export async function describeSetting(options: BenchOptions): Promise<Setting> {
  if (!existsSync(rastroCommand)) {
    console.error(`${rastroCommand} is missing. Build Rastro first, or set RASTRO_COMMAND.`);
    process.exit(2);
  }
  const peers = join(pythonFolder, "../requirements.txt");
  return {
    ...options,
    date: new Date().toISOString(),
    hardware: `${cores} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, ${type()} ${release()} ${machine()}`,
    load: loadavg()[0],
    versions: [
      `Rastro ${await firstLine(process.execPath, rastroCommand, "--version")}`,
      `checkout ${await firstLine("git", "-C", root, "describe", "--always", "--dirty")}`,
      `Node ${process.versions.node}`,
      await firstLine(join(pythonFolder, "python"), "--version"),
      await firstLine("java", "--version"),
      ...(existsSync(peers) ? readFileSync(peers, "utf8").trim().replaceAll("==", " ").split("\n") : []),
    ],
  };
}

export function settingText({ date, hardware, load, versions, repeat, repeatSlow, scale }: Setting): string {
  return [
    "# Benchmarks\n",
    `- ${date}, on ${hardware}. Load at the start: ${load.toFixed(2)}.`,
    `- ${versions.join(", ")}.`,
    `- Times are medians. Runs of each: ${repeat}; of slow ones (Snakemake and cwltool on the sorts, SciPhy, the tenfold` +
      ` inputs, the big file): ${repeatSlow}; of brief ones: ${5 * repeat}.`,
    ...(scale === 1 ? [] : [`- **Inputs are ${scale} times their full size, so the verdicts do not count.**`]),
    "",
  ].join("\n");
}

export function caseText({ name, ending, timings, targets }: CaseReport): string {
  const times = timings.map(({ name, seconds, samples, peakBytes }) => {
    const all = samples.map((sample) => sample.seconds);
    const range = all.length > 1 ? `${short(Math.min(...all))} to ${short(Math.max(...all))}` : "";
    return [name, short(seconds), range, String(all.length), peakBytes ? (peakBytes / 1e6).toFixed(0) : ""];
  });
  const parts = [
    `## ${name}`,
    table(["Contender", "Seconds", "Range", "Runs", "Peak MB"], times),
    table(TARGET_HEADER, targets.map(targetRow)),
    ending.kind === "done"
      ? ""
      : `**This case ${ending.kind === "failed" ? "failed" : "was skipped"}.** ${ending.reason}`,
  ];
  return `${parts.filter(Boolean).join("\n\n")}\n`;
}

export function summaryText(reports: CaseReport[]): string {
  const rows = reports.flatMap(({ name, ending, targets }) => [
    ...targets.map((target) => [name, ...targetRow(target)]),
    ...(ending.kind === "done"
      ? []
      : [[name, ending.reason.split("\n")[0].slice(0, 100), "", "", `**${ending.kind}**`]]),
  ]);
  return `## All targets\n\n${table(["Case", ...TARGET_HEADER], rows)}\n`;
}

function targetRow({ what, value, unit, atMost }: Target): string[] {
  const limit = atMost === undefined ? "" : `≤ ${short(atMost)}${unit}`;
  if (value === undefined) return [what, "", limit, "not measured"];
  return [what, `${short(value)}${unit}`, limit, atMost === undefined ? "" : value <= atMost ? "met" : "**missed**"];
}

function table(header: string[], rows: string[][]): string {
  if (rows.length === 0) return "";
  const lines = [header, header.map(() => "---"), ...rows];
  return lines.map((cells) => `| ${cells.map((cell) => cell.replaceAll("|", "\\|")).join(" | ")} |`).join("\n");
}

function short(value: number): string {
  return String(value >= 100 ? Math.round(value) : Number(value.toPrecision(3)));
}

async function firstLine(program: string, ...args: string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(program, args).catch(() => ({ stdout: `no ${program}` }));
  return stdout.split("\n")[0];
}
