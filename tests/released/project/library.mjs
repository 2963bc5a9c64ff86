import { createContext, FileGroup, openProvenance, ProgramError, WorkflowError } from "rastro";

const place = { home: "state", store: "sqlite:state/own.db" };
const options = { ...place, appName: "library", master: "local[1]", scriptDir: "in", keepGoing: true, resume: true };
const ctx = await createContext({ ...options, conf: {}, provenance: true, versionControl: true, onNotice() {} });
const lines = ctx.textFile("in/words.txt").setName("lines");
await lines
  .map((line) => line.length)
  .setName("lengths")
  .saveAsTextFile("lengths.txt");
await ctx.stop();

const later = await createContext(place);
const recorded = await later.recorded(ctx.runId, "lengths").setName("again").collect();
const group = later.parallelize([await FileGroup.of({ "a.txt": "a" })], 1);
const failure = await group
  .runCommand(["sh", "-c", "echo broken >&2; exit 4"])
  .setName("fail")
  .count()
  .catch((error) => error);
const late = await group
  .runCommand(["sleep", "60"], { timeoutMs: 50 })
  .count()
  .catch((error) => error);
const key = later.secret("a-key-of-ours");
await later.stop();

const cancelling = new AbortController();
const bare = await createContext({ ...place, provenance: false, versionControl: false, signal: cancelling.signal });
const unrecorded = await bare.parallelize([1, 2]).count();
cancelling.abort();
const cancelled = await bare
  .parallelize([1])
  .count()
  .catch((error) => error.name);
await bare.stop().catch(() => {});
const preview = await createContext({ ...place, preview: 1 });
const previewed = await preview.parallelize([1, 2, 3], 1).collect();
await preview.stop();

const run = ctx.runId;
const { signal } = new AbortController();
const provenance = await openProvenance(place);
const [element] = await provenance.elements(run, "lengths", { limit: 1 });
const [line] = await provenance.elements(run, "lines", { where: { value: "b c" } });
const [{ step, stepId, element: failedOn, cause }] = failure.errors;
const { command, exitCode, timedOut, stderr } = cause;
const answers = {
  values: { recorded, key, unrecorded, cancelled, previewed },
  classes: [failure instanceof WorkflowError, cause instanceof ProgramError, typeof stepId, typeof failedOn],
  failure: { step, command, exitCode, signal: cause.signal, timedOut, stderr: stderr.trim() },
  timedOut: late.errors[0].cause.timedOut,
  runs: (await provenance.runs()).length,
  show: await provenance.show(run),
  element: await provenance.element(element.id),
  trace: await provenance.trace(element.id),
  forward: await provenance.trace(line.id, { forward: true, to: "lengths", limit: 1 }),
  sql: await provenance.sql("SELECT sum(value) AS total FROM lengths", { run, signal }),
  sqlResult: await provenance.sqlResult("SELECT value FROM lengths", { run, limit: 1 }),
  sqlTables: (await provenance.sqlTables(run)).map(({ name }) => name),
  why: await provenance.why("lengths.txt", { limit: 1, matches: 1 }),
  diff: await provenance.diff(run, run),
  replay: await provenance.replay(element.id, { signal }),
  export: await provenance.export(run, { format: "prov-json", out: "run.json", signal }),
  annotate: await provenance.annotate(run, { by: "ana" }),
  annotations: await provenance.annotations(run),
  verify: await provenance.verify(run),
  removed: (await provenance.remove(preview.runId)).runId === preview.runId,
  gc: await provenance.gc({ now: true }),
};
await provenance.close();
console.log(JSON.stringify(answers));
