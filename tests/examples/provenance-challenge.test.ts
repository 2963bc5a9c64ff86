import { execFile, execFileSync } from "node:child_process";
import { cpSync, readFileSync } from "node:fs";
import { basename, join } from "node:path";
import { promisify } from "node:util";
import { beforeAll, expect, test } from "vitest";
import { builtPackage, project } from "../support/product.ts";
import { examplePath } from "./run-example.ts";

const cwd = project();
const SCANS = [1, 2, 3, 4].map((number) => `anatomy${number}`);
const LAST_STAGES = [
  { step: "softmean", command: `softmean atlas.hdr y null ${SCANS.map((scan) => `resliced-${scan}.img`).join(" ")}` },
  { step: "slicer", command: "slicer atlas.hdr -x .5 atlas-x.pgm" },
  { step: "convert", command: "convert atlas-x.pgm atlas-x.gif" },
];
let [first, second, third] = ["", "", ""];

// The README's own commands run in one shell. Where they name no format, they answer in JSON, one value to a line.
beforeAll(async () => {
  cpSync(examplePath("provenance-challenge", "."), cwd, {
    recursive: true,
    filter: (path) => !/\/(\.rastro|results)$/.test(path),
  });
  const blocks = [...readFileSync(join(cwd, "README.md"), "utf8").matchAll(/^```sh\n(.*?)^```/gms)].map(
    ([, code]) => code,
  );
  expect(blocks).toHaveLength(10);
  const script = `
    rastro() {
      case $* in
        *--format*) "$NODE" "$MAIN" "$@" ;;
        *) "$NODE" "$MAIN" "$@" --json >answer; tr -d '\\n' <answer; echo ;;
      esac
    }
    ${blocks.map((code, at) => `{\n${code}} >answers-${at}`).join("\n")}
    { for day in $(date -u +%w) $((($(date -u +%w) + 3) % 7)); do echo $day; ${blocks[4]} done; } >answers-by-day
    rastro sql "SELECT run_id, group_name, started_at FROM tasks WHERE step = 'align_warp'" >answers-times`;
  const env = { PATH: process.env.PATH, NODE: process.execPath, MAIN: join(builtPackage(), "dist/cli/main.entry.js") };
  await promisify(execFile)("sh", ["-ec", script], { cwd, env });
  [first, second, third] = answers(0).map(({ runId }) => runId);
}, 600_000);

test("1: the X graphic comes from four scans and the reference, through eleven commands", () => {
  const [{ matches }, tasks] = answers(1);
  expect(matches).toMatchObject([{ runId: first, step: "convert" }]);
  expect(matches[0].sources.flatMap(({ files }) => files.map(({ path }) => path)).sort()).toEqual(
    [...SCANS, "reference"].flatMap((scan) => [`${scan}.hdr`, `${scan}.img`]),
  );
  expect(commands(tasks)).toEqual([
    ...SCANS.map((scan) => ({
      step: "align_warp",
      command: `align_warp ${scan}.img reference.img ${scan}.warp -m 12 -q`,
    })),
    ...SCANS.map((scan) => ({ step: "reslice", command: `reslice ${scan}.warp resliced-${scan}` })),
    ...LAST_STAGES,
  ]);
});

test("2: from the averaging on, three commands made it", () => {
  expect(commands(answers(2)[0])).toEqual(LAST_STAGES);
});

test("3: each of the last three stages has its command, its program's hash and its status", () => {
  const [tasks] = answers(3);
  expect(commands(tasks)).toEqual(LAST_STAGES);
  for (const { step, program_hash, exit_code } of tasks) {
    const hash = execFileSync("git", ["hash-object", "--no-filters", `stand-ins/${step}`], { cwd, encoding: "utf8" });
    expect([program_hash, exit_code]).toEqual([hash.trim(), 0]);
  }
});

test("4: the calls with model 12 are found on the day on which they ran, and on no other", () => {
  const calls = answers("times")[0].filter(({ run_id }) => run_id !== second);
  expect(rows(calls, "run_id", "group_name")).toEqual(eachOf([first, third], SCANS));
  const [today, ofToday, another, ofAnother] = answers("by-day");
  for (const [day, found] of [
    [1, answers(4)[0]],
    [today, ofToday],
    [another, ofAnother],
  ]) {
    const expected = calls.filter(({ started_at }) => new Date(started_at).getUTCDay() === day);
    expect(rows(found)).toEqual(rows(expected, "run_id", "group_name"));
  }
});

test("5: the first and third runs' graphics come from a scan with a maximum of 4095", () => {
  const graphics = (run: string, type: string) => ["x", "y", "z"].map((axis) => `${run} atlas-${axis}.${type}`);
  expect(rows(answers(5)[0])).toEqual([...graphics(first, "gif"), ...graphics(third, "jpg")].sort());
});

test("6: the first and third runs' atlases descend from model 12", () => {
  expect(rows(answers(6)[0])).toEqual(eachOf([first, third], ["atlas.img"]));
});

test("7: the runs differ in their last programs only", () => {
  const [{ steps }] = answers(7);
  expect(Object.fromEntries(steps.map(({ name, changed }) => [name, changed]))).toEqual({
    reference: false,
    anatomy: false,
    align_warp: false,
    reslice: false,
    softmean: false,
    slicer: false,
    convert: true,
    pgmtoppm: true,
    pnmtojpeg: true,
  });
});

test("8: two warps have an input from UChicago", () => {
  expect(rows(answers(8).at(-1))).toEqual(eachOf([first], ["anatomy1.warp", "anatomy3.warp"]));
});

test("9: the graphics of the chosen modalities come with their other annotations", () => {
  expect(rows(answers(9).at(-1))).toEqual(
    [`${first} atlas-x.gif quality good`, `${second} atlas-y.gif session 2`].sort(),
  );
});

function answers(block: number | string) {
  return readFileSync(join(cwd, `answers-${block}`), "utf8")
    .trim()
    .split("\n")
    .map((line) => JSON.parse(line));
}

function commands(tasks: { step: string; command: string }[]) {
  return tasks.map(({ step, command }) => ({ step, command: basename(command) }));
}

function rows(found: Record<string, unknown>[], ...columns: string[]) {
  return found
    .map((row) => (columns.length > 0 ? columns.map((name) => row[name]) : Object.values(row)).join(" "))
    .sort();
}

function eachOf(runs: string[], names: string[]) {
  return runs.flatMap((run) => names.map((name) => `${run} ${name}`)).sort();
}
