import type { Step } from "../../runtime/provenance/step-summary.ts";
import type { RunView } from "../../runtime/query/browse/views.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, elapsed } from "../data/format.ts";
import { Graph } from "../graph/graph.tsx";
import { Link } from "../parts/link.tsx";

export function StepGraph({ run }: { run: RunView }) {
  return (
    <Graph
      label="The steps of the run"
      nodes={run.steps.map((step) => ({ id: String(step.id), card: <StepCard runId={run.runId} step={step} /> }))}
      edges={run.steps.flatMap(({ id, parents, coarse, status }) =>
        parents.map((parent) => ({
          from: String(parent),
          to: String(id),
          dashed: coarse,
          moving: status === "running",
        })),
      )}
    />
  );
}

function StepCard({ runId, step }: { runId: string; step: Step }) {
  const reused = step.reused === step.elements ? "reused" : `${count(step.reused)} reused`;
  const timed = step.status === "succeeded" || step.status === "running";
  return (
    <Link
      className={`card ${step.status}`}
      href={pageUrl("step", { run: runId, step: step.id })}
      title={`${step.name}: ${step.op}, ${step.status}`}
    >
      <span className="line">
        <strong>{step.name}</strong>
        <span className="tally">
          {count(step.elements)}
          <span className="unseen"> elements, {step.status}</span>
        </span>
      </span>
      <span className="line small">
        <span>{step.op}</span>
        <span>{timed ? (step.reused > 0 ? reused : elapsed(step)) : step.status}</span>
      </span>
      {step.status === "running" && (
        <span
          className="progress"
          style={{ width: `${(100 * step.partitionsDone) / Math.max(step.partitions, 1)}%` }}
        />
      )}
    </Link>
  );
}
