import type { ReactNode } from "react";
import type { StepGraph as Folded, StepNode } from "../../runtime/explorer/answers/step-folds.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, duration } from "../data/format.ts";
import { useQuery } from "../data/use-query.ts";
import { Graph } from "../graph/graph.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { progressText, toneOf } from "./progress-text.ts";

const MOST_UNFOLDED = 1000;

export function StepGraph({ runId, graph: { nodes, edges } }: { runId: string; graph: Folded }): ReactNode {
  const [{ unfolded }, change] = useQuery();
  const steps = nodes.reduce((sum, node) => sum + node.steps.length, 0);
  return (
    <Graph
      title="Graph"
      aside={
        (unfolded || (steps > nodes.length && steps <= MOST_UNFOLDED)) && (
          <button type="button" onClick={() => change({ unfolded: !unfolded }, "replace")}>
            {unfolded ? "Fold" : `Unfold all ${count(steps)}`}
          </button>
        )
      }
      nodes={nodes.map((node) => ({ id: String(node.line.id), card: <StepCard runId={runId} node={node} /> }))}
      edges={edges.map(({ from, to, coarse }) => ({ from: String(from), to: String(to), dashed: coarse }))}
    />
  );
}

function StepCard({ runId, node }: { runId: string; node: StepNode }): ReactNode {
  const { kind, line } = node;
  const href =
    kind === "step"
      ? pageUrl("step", { run: runId, step: line.id })
      : `${pageUrl("run", { id: runId, fold: line.id })}#steps`;
  const reused = line.reused > 0 && line.reused === line.elements;
  return (
    <Link className={`card ${toneOf(line)} ${kind === "step" ? "" : "fold"}`} href={href}>
      {kind !== "step" && <span className="small">{foldText(node)}</span>}
      <strong>
        <Name>{line.name}</Name>
      </strong>
      <span className="line small">
        <span>
          {progressText(line)}
          {line.status === "running" && <span className="unseen">, running</span>}
        </span>
        <span>{reused ? "reused" : line.ownMs !== undefined && duration(line.ownMs)}</span>
      </span>
      {line.status === "running" && line.expected !== undefined && (
        <span
          className="progress"
          style={{ width: `${(100 * (line.ran + line.reused)) / Math.max(line.expected, 1)}%` }}
        />
      )}
    </Link>
  );
}

export function foldText({ kind, steps, times = 0 }: StepNode): string {
  if (kind === "loop") return `↻ ${count(times, "round")}, ${count(steps.length, "step")}`;
  return kind === "repeats" ? count(times, "time") : count(steps.length, "record step");
}
