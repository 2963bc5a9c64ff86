import type { ReactNode } from "react";
import type { ErrorRecord } from "../../runtime/model/records.ts";
import type { RunView } from "../../runtime/query/browse/views.ts";
import { pageUrl } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { PlainText } from "../parts/code.tsx";
import { Link } from "../parts/link.tsx";

export function Failures({ run }: { run: RunView }): ReactNode {
  if (run.status === "crashed") {
    return (
      <p className="note warning">
        The run's process ended without a word. What it had recorded is below. Run it again with <code>--resume</code>{" "}
        to go on from there.
      </p>
    );
  }
  if (run.errors.length === 0) return null;
  return (
    <div className="stack spaced">
      {run.errors.map((error, at) => (
        <FailureCard key={at} runId={run.runId} error={error} />
      ))}
      {run.errorCount > run.errors.length && (
        <p className="note">
          And {count(run.errorCount - run.errors.length, "more failure")}. A step's page lists its failed tasks first.
        </p>
      )}
    </div>
  );
}

export function FailureCard({ runId, error }: { runId: string; error: ErrorRecord }): ReactNode {
  const { stderr, command } = error.fields ?? {};
  return (
    <section className="failure">
      <div className="row">
        <h2>{error.step ? `The step “${error.step}” failed` : error.name}</h2>
        <span className="spacer" />
        {error.element && (
          <Link className="button" href={pageUrl("element", { id: error.element })}>
            Open the element it failed on
          </Link>
        )}
        {error.stepId !== undefined && (
          <Link className="button" href={pageUrl("step", { run: runId, step: error.stepId })}>
            Open the step
          </Link>
        )}
      </div>
      <p className="message">{stderr ? error.message.split("\nstderr:")[0] : error.message}</p>
      {typeof stderr === "string" && stderr !== "" && <PlainText>{stderr}</PlainText>}
      {error.stack && !command && (
        <details>
          <summary>Stack</summary>
          <PlainText>{error.stack}</PlainText>
        </details>
      )}
    </section>
  );
}
