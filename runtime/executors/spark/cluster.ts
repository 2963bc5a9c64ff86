import { createHash } from "node:crypto";
import { readFileSync, rmSync, writeFileSync } from "node:fs";
import { isAbsolute, join } from "node:path";
import { inputsOf, type RunSetting, type Stage, type Task } from "../../engine/stage.ts";
import { entryArguments, entryPath } from "../../installation/locations.ts";
import type { InputFile } from "../../model/records.ts";
import { parseStoreAddress } from "../../stores/store-address.ts";
import type { ExecutorStart } from "../executor-start.ts";
import { Bridge, type BridgeStart, type SparkJob } from "./bridge.ts";
import { type Opening, type Refusal, type RunnerStart, type SparkWork, seal, sourceKey } from "./messages.ts";
import { Mirror, mirrorOf } from "./mirror.ts";
import { filesOfScriptDir, findProjectFiles, findScripts, type ProjectFiles } from "./project-files.ts";
import { refusalError } from "./spark-errors.ts";
import { committedTask } from "./stage-folder.ts";

const ENTRY = "executors/spark/runner.entry";
const PATIENCE_MS = 45_000;

export type SparkChoice = Pick<BridgeStart, "submit" | "master" | "conf">;

/** Gets tasks run on Spark's executors, and brings them the code that they turn out to lack. */
export class Cluster {
  private readonly setting: RunSetting;
  /** Rastro's own folders. */
  private readonly state: string[];
  private readonly bridge: Bridge;
  private readonly runner: RunnerStart;
  private readonly mirror: Mirror;
  private readonly checked: Promise<void>;
  private readonly copied = new Set<"rastro" | "project">();
  private scripts: Promise<InputFile[]> | undefined;

  constructor(choice: SparkChoice, start: ExecutorStart) {
    const { setting, appName, home } = start;
    const log = join(home, "spark-logs", `${setting.runId}.log`);
    this.setting = setting;
    this.state = [home, setting.workspace, setting.repository ?? home];
    this.runner = runnerStart(choice.conf, start);
    this.mirror = new Mirror(setting.workspace);
    const marker = markerOf(setting);
    if (marker) writeFileSync(marker, "");
    this.bridge = new Bridge({ ...choice, appName, log });
    this.checked = this.check(start, log);
    // The first stage reports a failed check.
    this.checked.catch(() => {});
  }

  /** Resolves when Spark has given each task to a runner. Which of them finished shows in the stage's folder. */
  async run(stage: Stage, tasks: Task[], onJob: (job: SparkJob) => void, stop: AbortSignal): Promise<void> {
    this.scripts ??= findScripts(this.setting, this.state);
    const project = await findProjectFiles(stage, await this.scripts);
    await this.checked;
    const work = { run: this.runner, tasks: tasks.map(seal), shuffle: this.shuffleOf(tasks) };
    const title = stage.steps.map(({ name }) => name).join(", ") || `stage ${stage.id}`;
    // A task that has been committed does not run again, so the whole job can be repeated.
    for (let again = true; again && !stop.aborted; ) {
      const before = new Set(this.copied);
      if (before.has("project")) await this.copyProject(project);
      const job = this.bridge.run(title, { ...work, stage: seal({ stage, project, copied: before.has("project") }) });
      onJob(job);
      again = await this.remedy((await job.ended).refusals, before);
    }
  }

  async close(): Promise<void> {
    await this.bridge.close();
    const marker = markerOf(this.setting);
    if (marker) rmSync(marker, { force: true });
  }

  /** Starts a runner on each core. An executor that joins later makes the same checks before its first task. */
  private async check({ onNotice }: ExecutorStart, log: string): Promise<void> {
    const { parallelism } = this.setting;
    const waiting = `Waiting for Spark to start executors. Has the cluster free cores and memory? Its log is ${log}.`;
    const timer = setTimeout(() => onNotice(waiting), PATIENCE_MS).unref();
    try {
      for (;;) {
        const before = new Set(this.copied);
        const work = { run: this.runner, tasks: Array.from({ length: parallelism }, () => null) };
        const { refusals, cores } = await this.bridge.run("check the executors", work).ended;
        clearTimeout(timer);
        if (await this.remedy(refusals, before)) continue;
        if (cores <= parallelism) return;
        const advice = `Add --conf spark.default.parallelism=${cores} to use them all.`;
        return onNotice(`The run plans for ${parallelism} tasks at once, and Spark has ${cores} cores. ${advice}`);
      }
    } finally {
      clearTimeout(timer);
    }
  }

  /** True if the job should run again. `before` is what had been copied when it started. */
  private async remedy(refusals: Refusal[], before: ReadonlySet<string>): Promise<boolean> {
    const kinds = new Set<"rastro" | "project">();
    for (const refusal of refusals) {
      if ((refusal.kind !== "rastro" && refusal.kind !== "project") || before.has(refusal.kind)) {
        throw refusalError(refusal);
      }
      kinds.add(refusal.kind);
    }
    if (kinds.has("rastro")) await this.mirror.addRastro();
    for (const kind of kinds) this.copied.add(kind);
    return kinds.size > 0;
  }

  private async copyProject({ modules, packages }: ProjectFiles): Promise<void> {
    const { baseDir, scriptDir } = this.setting;
    await this.mirror.addFolder(baseDir);
    await this.mirror.addModules(modules);
    await this.mirror.addPackages(packages);
    if (scriptDir !== undefined) await this.mirror.addFiles(filesOfScriptDir(scriptDir, this.state));
  }

  /** A task of a shuffle reads one channel of many tasks. Any other reads whole partitions, where they lie. */
  private shuffleOf(tasks: Task[]): SparkWork["shuffle"] {
    const sources = new Map<string, { index: string; data: string }>();
    const readers: Record<number, number> = {};
    for (const [index, task] of tasks.entries()) {
      for (const address of task.feed.kind === "shuffle" ? inputsOf(task) : []) {
        const key = sourceKey(address);
        if (!sources.has(key)) sources.set(key, committedTask(this.setting.workspace, address).paths);
        readers[address.channel] = index;
      }
    }
    if (sources.size === 0) return undefined;
    const listed = [...sources].map(([key, paths]) => ({ key, ...paths }));
    return { sources: listed, readers, slices: this.setting.parallelism };
  }
}

function runnerStart(conf: Record<string, string>, { setting, home, store }: ExecutorStart): RunnerStart {
  const { workspace, repository } = setting;
  const address = parseStoreAddress(home, store);
  const marker = markerOf(setting);
  const own = entryArguments(ENTRY);
  const copy = own.map((argument) => (isAbsolute(argument) ? mirrorOf(workspace) + argument : argument));
  return {
    node: conf["spark.rastro.node"] ? [conf["spark.rastro.node"]] : [process.execPath, "node"],
    installations: [own, copy],
    entryDigest: createHash("sha256")
      .update(readFileSync(entryPath(ENTRY)))
      .digest("hex"),
    shared: [
      { what: "workspace", path: workspace, marker: workspace },
      ...(repository && marker ? [{ what: "repository" as const, path: repository, marker }] : []),
    ],
    open: seal<Opening>({ setting, cassandra: address.kind === "cassandra" ? address : undefined }),
  };
}

/** An executor may have a repository of its own at the same path. It shares the driver's only if it sees this file. */
function markerOf({ repository, runId }: RunSetting): string | undefined {
  return repository && join(repository, `spark-run-${runId}`);
}
