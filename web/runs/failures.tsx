import type { ReactNode } from "react";
import type { Failure } from "../../runtime/explorer/answers/failures.ts";
import type { RunProgress } from "../../runtime/explorer/answers/run-progress.ts";
import { pageUrl } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { PlainText } from "../parts/code.tsx";
import { Link } from "../parts/link.tsx";

export function Failures({ runId, progress }: { runId: string; progress: RunProgress }): ReactNode {
  const lines = progress.rows.flatMap((row) => row.members ?? [row]);
  return progress.failed.map(({ stepId, step, count: failed, failures }, at) => {
    const tasks = lines.find(({ id }) => id === stepId)?.tasks;
    const how =
      tasks?.of === "programs" ? `${count(failed)} of ${count(tasks.total)} failed` : count(failed, "failure");
    return (
      <section key={at} className="failure">
        <div className="row">
          <h2>{step === undefined ? "The script failed" : `${step}: ${how}`}</h2>
          <span className="spacer" />
          {stepId !== undefined && (
            <Link className="button" href={pageUrl("step", { run: runId, step: stepId })}>
              {failed > failures.length
                ? `Open the step, for ${count(failed - failures.length)} more`
                : "Open the step"}
            </Link>
          )}
        </div>
        {failures.map((failure, at) => (
          <FailureDetails
            key={at}
            failure={failure}
            task={
              stepId !== undefined && failure.task
                ? pageUrl("task", { run: runId, step: stepId, id: failure.task })
                : undefined
            }
          />
        ))}
      </section>
    );
  });
}

/** `task` is the address of the task's page. */
export function FailureDetails({ failure, task }: { failure: Failure; task?: string }): ReactNode {
  const { input, element, reason, output, stack } = failure;
  return (
    <div className="cause">
      {(input ?? task) !== undefined && (
        <div className="row">
          {input !== undefined && <strong className="message">On {input}</strong>}
          {element && <Link href={pageUrl("element", { id: element })}>Open the element it failed on</Link>}
          {task && <Link href={task}>Task and logs</Link>}
        </div>
      )}
      <p className="message">{reason}</p>
      {output && (
        <div className="from-end" title={`The end of ${output.stream}`}>
          <PlainText>{output.text}</PlainText>
        </div>
      )}
      {stack && (
        <details>
          <summary>Stack</summary>
          <PlainText>{stack}</PlainText>
        </details>
      )}
    </div>
  );
}
