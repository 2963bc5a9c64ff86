import type { ErrorRecord } from "../model/records.ts";
import { sha256Hex } from "../model/sha256-hex.ts";
import type { Step } from "../provenance/step-summary.ts";
import { scanElements } from "../query/elements.ts";
import { portableJson, type Snapshot } from "./snapshot.ts";

const SPEC = "https://openlineage.io/spec";
const NAMESPACE = "rastro";
const FACET_VERSIONS = {
  DatasetVersionDatasetFacet: "1-0-1",
  ErrorMessageRunFacet: "1-0-1",
  ExecutionParametersRunFacet: "1-0-0",
  JobTypeJobFacet: "2-0-3",
  OutputStatisticsOutputDatasetFacet: "1-0-2",
  ParentRunFacet: "1-1-0",
  ProcessingEngineRunFacet: "1-1-1",
  SchemaDatasetFacet: "1-2-0",
  SourceCodeJobFacet: "1-0-1",
};
const ENDINGS = { succeeded: "COMPLETE", failed: "FAIL", crashed: "FAIL", cancelled: "ABORT", stopped: "ABORT" };

interface Job {
  runId: string;
  name: string;
  status: Step["status"] | Snapshot["run"]["status"];
  startedAt: string;
  endedAt?: string;
  error: ErrorRecord | undefined;
  runFacets: object;
  jobFacets: object;
  inputs: object[];
  outputs: { dataset: object; statistics: object }[];
}

/** Run events, one a line or, with `oneValue`, as a JSON list. The run is a job, and each step a job below it. */
export async function* openLineage(snapshot: Snapshot, oneValue: boolean): AsyncGenerator<string> {
  const lines = (await new Events(snapshot).all()).map(portableJson);
  yield oneValue ? `[\n${lines.join(",\n")}\n]\n` : `${lines.join("\n")}\n`;
}

class Events {
  private readonly snapshot: Snapshot;

  private readonly producer: string;

  constructor(snapshot: Snapshot) {
    this.snapshot = snapshot;
    this.producer = `pkg:npm/rastro@${snapshot.run.versions.rastro}`;
  }

  async all(): Promise<object[]> {
    const { run, reader } = this.snapshot;
    const datasets = new Map<number, object>();
    for (const step of run.steps) datasets.set(step.id, await this.datasetOf(step));
    const steps: Job[] = [];
    for (const step of run.steps) {
      const { id, startedAt, code } = step;
      if (startedAt === undefined && step.status !== "failed") continue;
      const parent = { run: { runId: uuidOf(run.runId) }, job: { namespace: NAMESPACE, name: run.name } };
      steps.push({
        ...step,
        runId: uuidOf(`${run.runId}:${id}`),
        name: nameOf(run, step),
        startedAt: startedAt ?? run.startedAt,
        error: run.errors.find(({ stepId }) => stepId === id),
        runFacets: { parent: this.facet("ParentRunFacet", parent) },
        jobFacets: this.jobFacets("TASK", code),
        inputs: [...step.parents.flatMap((each) => datasets.get(each) ?? []), ...(await this.sourcesOf(id))],
        outputs: [{ dataset: datasets.get(id) ?? {}, statistics: { rowCount: step.elements } }],
      });
    }
    const read = run.steps.filter(({ id }) => run.actions.some(({ step }) => step === id));
    const files = await Promise.all(read.map(({ id }) => reader.store.files(run.runId, id)));
    const saved = files.flat().filter(({ action }) => action !== undefined);
    const parameters = Object.entries(run.params ?? {}).map(([key, value]) => ({
      key,
      value: typeof value === "string" ? value : JSON.stringify(value),
    }));
    const sources = await Promise.all(reader.steps.map(({ id }) => this.ownSourcesOf(id)));
    const [start, ...end] = this.eventsOf({
      ...run,
      runId: uuidOf(run.runId),
      error: run.errors[0],
      runFacets: {
        processing_engine: this.facet("ProcessingEngineRunFacet", { name: "Rastro", version: run.versions.rastro }),
        executionParameters: this.facet("ExecutionParametersRunFacet", { parameters }),
      },
      jobFacets: this.jobFacets("DAG", run.script?.text),
      inputs: distinct(sources.flat()),
      outputs: [
        ...read.map(({ id, elements }) => ({ dataset: datasets.get(id) ?? {}, statistics: { rowCount: elements } })),
        ...saved.map((file) => ({
          dataset: this.dataset("file", file.path, file.contentId),
          statistics: { size: file.size },
        })),
      ],
    });
    const ofSteps = steps.flatMap((job) => this.eventsOf(job));
    return [start, ...ofSteps.sort((a, b) => Date.parse(a.eventTime) - Date.parse(b.eventTime)), ...end];
  }

  private eventsOf(job: Job) {
    const { runId, name, status, startedAt, error } = job;
    const event = (eventType: string, eventTime: string) => ({
      eventType,
      eventTime,
      producer: this.producer,
      schemaURL: `${SPEC}/2-0-2/OpenLineage.json#/$defs/RunEvent`,
      run: {
        runId,
        facets: { ...job.runFacets, ...(eventType === "FAIL" && { errorMessage: this.errorFacet(error, status) }) },
      },
      job: { namespace: NAMESPACE, name, facets: job.jobFacets },
      inputs: job.inputs,
      outputs: job.outputs.map(({ dataset, statistics }) => {
        const outputStatistics = this.facet("OutputStatisticsOutputDatasetFacet", statistics);
        return eventType === "START" ? dataset : { ...dataset, outputFacets: { outputStatistics } };
      }),
    });
    if (status === "running" || status === "waiting") return [event("START", startedAt)];
    // What crashed has no end, so it ends at its last sign of life.
    const { heartbeatAt } = this.snapshot.reader.run;
    const lastSeen = new Date(Math.max(Date.parse(heartbeatAt), Date.parse(startedAt))).toISOString();
    return [event("START", startedAt), event(ENDINGS[status], job.endedAt ?? lastSeen)];
  }

  /** Without an explicit schema the fields, and always their types, are those of the step's first elements. */
  private async datasetOf(step: Step): Promise<object> {
    const { readers, reader, run } = this.snapshot;
    const types = new Map((step.fields ?? []).map((field) => [field, new Set<string>()]));
    for await (const page of scanElements(readers, reader, reader.step(step.id))) {
      for (const [field, cell] of page.flatMap(({ rows }) => rows.flatMap((row) => Object.entries(row)))) {
        if (!types.has(field)) types.set(field, new Set());
        if (cell !== null && cell !== undefined) types.get(field)?.add(typeOf(cell));
      }
      break;
    }
    const fields = [...types].map(([name, found]) => ({ name, type: [...found].sort().join(" | ") || undefined }));
    return this.dataset(NAMESPACE, nameOf(run, step), run.runId, {
      schema: this.facet("SchemaDatasetFacet", { fields }),
    });
  }

  /** The files and earlier runs that a step reads, itself or through ignored steps. */
  private async sourcesOf(id: number): Promise<object[]> {
    const { reader } = this.snapshot;
    const ids = new Set([id]);
    for (const each of ids)
      for (const parent of reader.step(each).parents) if (reader.step(parent).ignored) ids.add(parent);
    return distinct((await Promise.all([...ids].map((each) => this.ownSourcesOf(each)))).flat());
  }

  private async ownSourcesOf(id: number): Promise<object[]> {
    const { readers, reader, uses } = this.snapshot;
    const { inputs = [], origin } = reader.step(id);
    const sources = [...inputs, ...uses.filesOfStep(id)].map((file) => this.dataset("file", file.path, file.contentId));
    if (origin && (await readers.store.run(origin.runId))) {
      const { run, steps } = await readers.run(origin.runId);
      const visible = steps.filter(({ ignored }) => !ignored);
      for (const step of visible.filter((each) => each.id === origin.step)) {
        sources.push(this.dataset(NAMESPACE, nameOf({ name: run.name, steps: visible }, step), run.runId));
      }
    }
    return sources;
  }

  private dataset(namespace: string, name: string, datasetVersion: string, facets: object = {}): object {
    const version = this.facet("DatasetVersionDatasetFacet", { datasetVersion });
    return { namespace, name, facets: { ...facets, version } };
  }

  private jobFacets(jobType: string, sourceCode: string | undefined): object {
    return {
      jobType: this.facet("JobTypeJobFacet", { processingType: "BATCH", integration: "RASTRO", jobType }),
      sourceCode: sourceCode && this.facet("SourceCodeJobFacet", { language: "typescript", sourceCode }),
    };
  }

  private errorFacet(error: ErrorRecord | undefined, status: string): object {
    const message = error?.message ?? `It ${status}.`;
    return this.facet("ErrorMessageRunFacet", { message, programmingLanguage: "typescript", stackTrace: error?.stack });
  }

  private facet(type: keyof typeof FACET_VERSIONS, fields: object): object {
    return {
      _producer: this.producer,
      _schemaURL: `${SPEC}/facets/${FACET_VERSIONS[type]}/${type}.json#/$defs/${type}`,
      ...fields,
    };
  }
}

type Named = Pick<Step, "id" | "name">;

/** A job keeps its name from run to run. Steps that share a name are told apart by id. */
function nameOf(run: { name: string; steps: Named[] }, { id, name }: Named): string {
  return `${run.name}.${name}${run.steps.some((other) => other.name === name && other.id !== id) ? `#${id}` : ""}`;
}

/** OpenLineage wants a UUID. This one, of version 8, is the same in every export, so a catalogue sees no new run. */
function uuidOf(name: string): string {
  const hex = sha256Hex(`rastro ${name}`);
  return `${hex.slice(0, 8)}-${hex.slice(8, 12)}-8${hex.slice(13, 16)}-8${hex.slice(17, 20)}-${hex.slice(20, 32)}`;
}

function typeOf(cell: unknown): string {
  if (cell instanceof Date) return "timestamp";
  if (cell instanceof Uint8Array) return "binary";
  return Array.isArray(cell) ? "array" : typeof cell;
}

function distinct(datasets: object[]): object[] {
  return [...new Map(datasets.map((dataset) => [JSON.stringify(dataset), dataset])).values()];
}
