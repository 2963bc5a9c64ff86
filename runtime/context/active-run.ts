import { randomBytes } from "node:crypto";
import { setMaxListeners } from "node:events";
import { rmSync } from "node:fs";
import { hostname } from "node:os";
import { isAbsolute, resolve } from "node:path";
import { toJson } from "../codec/json.ts";
import { wholeNumber } from "../dataset/check-arguments.ts";
import { Engine } from "../engine/driver/engine.ts";
import { Forecast } from "../engine/driver/forecast.ts";
import type { Run } from "../engine/driver/run.ts";
import { Shipper } from "../engine/driver/shipper.ts";
import { errorRecord, failuresIn } from "../engine/error-record.ts";
import { Recall } from "../engine/recall/recall.ts";
import { chooseMaster, DEFAULT_MASTER, localThreads } from "../executors/master.ts";
import { Contents } from "../files/contents.ts";
import type { PublishingRun } from "../files/publishing/publisher.ts";
import { Publishing } from "../files/publishing/publishing.ts";
import { callSite } from "../functions/call-site.ts";
import { rastroVersion } from "../installation/locations.ts";
import { isInside } from "../model/is-inside.ts";
import { Pace } from "../model/pace.ts";
import type { Json, RunRecord, RunStatus } from "../model/records.ts";
import { RunProfile } from "../programs/profile/run-profile.ts";
import { checkedSize } from "../programs/resources.ts";
import { createHome, locateHome } from "../provenance/home.ts";
import { thisProcess } from "../provenance/liveness.ts";
import { closeOpenPlaces } from "../provenance/privacy.ts";
import type { Step } from "../provenance/step-summary.ts";
import { StoreRecorder } from "../provenance/store-recorder.ts";
import { userName } from "../provenance/user-name.ts";
import { clearAbandonedWorkspaces, createWorkspace, neighboursIn, removeWorkspace } from "../provenance/workspaces.ts";
import { openSpooled } from "../stores/spool/open-spooled.ts";
import type { Store } from "../stores/store.ts";
import { initRepository } from "../versions/repository.ts";
import { stampsOf } from "../versions/stamps.ts";
import { openForDryRun, standInFor } from "./dry-run.ts";
import type { ContextOptions } from "./options.ts";

/** What a workflow's run has beyond a plain program's. */
export interface RunOptions extends ContextOptions {
  runId?: string;
  params?: unknown;
  givenParams?: unknown;
  secrets?: string[];
  script?: RunRecord["script"];
  /** The workflow's folder. Default: the current one. */
  baseDir?: string;
  /** Steps that run again although they could be reused. */
  rerun?: string[];
  /** Starts no program, writes no output and records nothing. */
  dryRun?: boolean;
  /** The run is one of many that fill the same folders, as those of a watch or a server are, so it removes nothing. */
  addsToResults?: boolean;
}

/** A run's record holds its result up to this size, in characters of JSON. */
const MAX_RESULT = 1 << 20;
const MAX_ERRORS = 1000;

/** Puts the parts of one run together, and takes them apart in the right order. */
export class ActiveRun {
  readonly engine: Engine;
  readonly run: Run;
  private readonly recorder: StoreRecorder;
  private readonly store: Store;
  private readonly cancelling: AbortController;
  private standIn: string | undefined;

  static async start(options: RunOptions): Promise<ActiveRun> {
    const {
      appName = "rastro",
      master = DEFAULT_MASTER,
      provenance = true,
      versionControl = true,
      resume = false,
      preview,
      rerun,
      dryRun = false,
    } = options;
    const script = options.script?.path ?? callSite()?.path;
    if (preview !== undefined) wholeNumber("preview", preview, 1);
    const memoryBytes = options.memory === undefined ? undefined : checkedSize("memory", options.memory);
    const onNotice = options.onNotice ?? ((text: string) => void process.stderr.write(`${text}\n`));
    const located = locateHome(options);
    const profile = await RunProfile.open(options, localThreads(master) === undefined);
    const chosen = await chooseMaster(master, options.conf ?? {}, dryRun);
    const standIn = dryRun ? standInFor(located) : undefined;
    const home = standIn ?? located;
    if (!dryRun) createHome(home, { versionControl });
    await clearAbandonedWorkspaces(home);
    // The last writes of a killed run wait in its spool, and a resumed run needs them.
    if (resume && home.store) await (await import("../stores/spool/sync-spool.ts")).syncSpool(home);
    const store = await (dryRun ? openForDryRun(home) : openSpooled({ ...home, onNotice }));
    const runId = options.runId ?? newRunId();
    const repository = versionControl ? home.repository : undefined;
    const baseDir = resolve(options.baseDir ?? ".");
    const scriptDir = options.scriptDir === undefined ? undefined : resolve(baseDir, options.scriptDir);
    let workspace: string | undefined;
    try {
      if (repository !== undefined && !dryRun) await initRepository(repository);
      if (!dryRun) closeOpenPlaces(home, onNotice);
      workspace = createWorkspace(home, runId);
      const { parallelism } = chosen;
      const setting = {
        runId,
        workspace,
        repository,
        stamps: stampsOf(home),
        cwd: process.cwd(),
        baseDir,
        scriptDir,
        provenance,
        resume,
        parallelism,
        memoryBytes,
        observe: options.observe ?? true,
        dryRun,
        // A dry run names every fault, and not just the first.
        keepGoing: dryRun || (options.keepGoing ?? false),
      };
      const shipper = await Shipper.open(script);
      const contents = new Contents(setting);
      const slurm = { workspace, neighbours: neighboursIn(home), maxJobs: profile.maxJobs, onNotice };
      const executor = await chosen.start({
        setting,
        slurm,
        contents,
        appName,
        onNotice,
        home: home.home,
        store: home.store,
      });
      const secrets = [...(options.secrets ?? [])];
      const startedAt = new Date().toISOString();
      const record: RunRecord = {
        runId,
        name: appName,
        status: "running",
        startedAt,
        heartbeatAt: startedAt,
        uses: [],
        errors: [],
        params: toJson(options.params ?? {}),
        givenParams: options.givenParams === undefined ? undefined : toJson(options.givenParams),
        script: options.script,
        cwd: process.cwd(),
        baseDir,
        scriptDir,
        versions: { rastro: rastroVersion(), node: process.versions.node },
        host: hostname(),
        user: userName(),
        process: thisProcess(),
        master,
        provenance,
        repository: dryRun ? undefined : repository,
        resume,
        rerun,
        preview,
      };
      const recorder = new StoreRecorder(record, {
        store,
        contents,
        secrets,
        onNotice,
      });
      const owner = ownerOf(options, script, appName, home.home);
      const publishing = new Publishing({
        runId,
        name: appName,
        owner,
        repository: home.repository,
        onlyAdds: options.addsToResults || owner.file === undefined || dryRun || preview !== undefined,
        readBySources: () => recorder.readBySources(),
        readByPrograms: () => recorder.readByPrograms(),
        contents,
        notice: (text) => recorder.notice(text),
      });
      let stages = 0;
      const run = {
        setting,
        executor,
        contents,
        publishing,
        secrets,
        pace: new Pace(),
        recall: new Recall(),
        rerun,
        forecast: dryRun ? new Forecast() : undefined,
        preview,
        recorder,
        earlier: recorder.earlier,
        shipper,
        profile,
        nextStage: () => ++stages,
      };
      const active = new ActiveRun(run, recorder, store, options.signal);
      active.standIn = standIn?.home;
      await recorder.flush().catch((error) => executor.close().then(() => Promise.reject(error)));
      return active;
    } catch (error) {
      if (workspace !== undefined) await removeWorkspace(workspace);
      await store.close();
      throw error;
    }
  }

  private constructor(
    run: Omit<Run, "cancel">,
    recorder: StoreRecorder,
    store: Store,
    signal: AbortSignal | undefined,
  ) {
    this.cancelling = new AbortController();
    setMaxListeners(0, this.cancelling.signal);
    if (signal?.aborted) this.cancel();
    signal?.addEventListener("abort", () => this.cancel(), { signal: this.cancelling.signal });
    this.run = { ...run, cancel: this.cancelling.signal };
    this.engine = new Engine(this.run);
    this.recorder = recorder;
    this.store = store;
  }

  cancel(): void {
    this.cancelling.abort();
  }

  steps(): Step[] {
    return this.recorder.summary();
  }

  /** Call it once, after `engine.close()`. `thrown` is what made the run fail, if anything did. */
  async end(thrown: unknown[], result?: Json): Promise<RunStatus> {
    const [published] = await Promise.allSettled([
      this.run.publishing.finish(!this.run.cancel.aborted && thrown.length === 0),
    ]);
    const errors = published.status === "rejected" ? [...thrown, published.reason] : thrown;
    const status = this.run.cancel.aborted ? "cancelled" : errors.length > 0 ? "failed" : "succeeded";
    const unused = status === "succeeded" ? this.run.profile.noticeOfUnusedNames() : undefined;
    if (unused) this.recorder.notice(unused);
    const size = JSON.stringify(result ?? null).length;
    try {
      await this.run.executor.close();
      const kept = size > MAX_RESULT ? `[a result of ${size} characters, too large for the run's record]` : result;
      await this.recorder.end({
        status,
        result: kept,
        errors: failuresIn(errors).slice(0, MAX_ERRORS).map(errorRecord),
      });
    } finally {
      this.cancel();
      await removeWorkspace(this.run.setting.workspace);
      await this.store.close();
      if (this.standIn !== undefined) rmSync(this.standIn, { recursive: true, force: true });
    }
    if (published.status === "rejected") throw published.reason;
    return status;
  }
}

/**
 * Whose results a run's are. A library program may run several workflows, so its file does not tell them apart without
 * their names. Code that was typed at a prompt has no file, and an upload to the server has a new one for each version.
 */
function ownerOf(
  { script, addsToResults }: RunOptions,
  caller: string | undefined,
  name: string,
  home: string,
): PublishingRun["owner"] {
  if (script === undefined) return { home, file: caller && process.argv[1], name };
  const isUpload = !isAbsolute(script.path) || (addsToResults && isInside(home, script.path));
  return isUpload ? { home, name } : { home, file: script.path };
}

/** Random, so that a short prefix is enough. It starts with a letter, so that nothing reads it as a number. */
export function newRunId(): string {
  const bytes = randomBytes(7);
  return `${"abcdef"[bytes[6] % 6]}${bytes.toString("hex", 0, 6).slice(1)}`;
}
