import type { ReactNode } from "react";
import type { Step } from "../../runtime/provenance/step-summary.ts";
import type { RunView } from "../../runtime/query/browse/views.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, duration, elapsed } from "../data/format.ts";
import { Graph } from "../graph/graph.tsx";
import { Link } from "../parts/link.tsx";

export function StepGraph({ run, programMs = {} }: { run: RunView; programMs?: Record<number, number> }): ReactNode {
  return (
    <Graph
      label="The steps of the run"
      nodes={run.steps.map((step) => ({
        id: String(step.id),
        card: <StepCard runId={run.runId} step={step} time={timeOf(step, run.steps, programMs[step.id])} />,
      }))}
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

function StepCard({ runId, step, time }: { runId: string; step: Step; time: string }): ReactNode {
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
        <span>{step.op === "runScientificApplication" ? "script" : step.op}</span>
        <span>{timed ? (step.reused > 0 ? reused : time) : step.status}</span>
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

/** Steps that run in one pass share its time, and only a program's own part of that is known. */
function timeOf(step: Step, steps: Step[], programMs: number | undefined): string {
  if (programMs !== undefined) return duration(programMs);
  const overlaps = (parent: Step, child: Step): boolean =>
    child.parents.includes(parent.id) && child.startedAt !== undefined && child.startedAt < (parent.endedAt ?? "9");
  return steps.some((other) => overlaps(other, step) || overlaps(step, other))
    ? `within ${elapsed(step)}`
    : elapsed(step);
}
