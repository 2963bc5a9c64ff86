"use client";
import type { ReactNode } from "react";
import type { Comparison } from "../../runtime/explorer/answers/reports.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, elapsed, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Panel } from "../parts/panel.tsx";
import { Answered, Empty, Status } from "../parts/states.tsx";
import { Cell, Table } from "../parts/table.tsx";
import { RunChoice } from "../runs/run-choice.tsx";

type StepDiff = Comparison["steps"][number];

export function ComparePage(): ReactNode {
  const [{ a, b }, change] = useQuery();
  const asked = useAnswer("compare", a && b ? { a, b } : null);
  return (
    <>
      <Heading title="Compare runs" facts={<span>Where two runs part, and why.</span>}>
        {a && b && (
          <>
            <button type="button" onClick={() => change({ a: b, b: a })}>
              Swap
            </button>
            <Link className="button" href={pageUrl("changes", { run: a, toRun: b })}>
              Changes in files
            </Link>
          </>
        )}
      </Heading>
      <div className="columns halves spaced">
        <Side label="Before" run={a} onChange={(run) => change({ a: run })} />
        <Side label="After" run={b} onChange={(run) => change({ b: run })} />
      </div>
      {!(a && b) && (
        <Empty title="Choose two runs">
          Their parameters, code, programs, inputs and elements are compared step by step.
        </Empty>
      )}
      <Answered asked={asked} waiting="Comparing every element of both runs…">
        {(comparison) => <Differences comparison={comparison} />}
      </Answered>
    </>
  );
}

function Side({ label, run, onChange }: { label: string; run?: string; onChange(run: string): void }): ReactNode {
  const { answer } = useAnswer("run", run ? { run } : null);
  return (
    <div className="panel">
      <div className="toolbar">
        <RunChoice label={label} run={run} onChange={onChange} />
      </div>
      {answer && (
        <div className="toolbar">
          <Link className="strong" href={pageUrl("run", { id: answer.runId })}>
            {answer.name}
          </Link>
          <Status status={answer.status} />
          <span className="muted">
            {moment(answer.startedAt)} · {elapsed(answer)}
          </span>
        </div>
      )}
    </div>
  );
}

function Differences({ comparison }: { comparison: Comparison }): ReactNode {
  const { parameters, steps, changed, resultChanged, filesDiffering, unfinished } = comparison;
  const first = steps.filter((step) => step.first).map(({ name }) => `“${name}”`);
  const differs = changed || filesDiffering > 0;
  return (
    <div>
      <p className={differs || unfinished.length > 0 ? "note warning" : "note"}>
        {!differs && "Nothing that the two runs recorded differs. "}
        {first.length > 0 && <strong>The runs part at {first.join(" and ")}. </strong>}
        {differs && `${steps.filter((step) => step.changed).length} of ${count(steps.length, "step")} changed. `}
        {filesDiffering > 0 && `${count(filesDiffering, "file differs", "files differ")}. `}
        {resultChanged && "The value that the script returned differs. "}
        {unfinished.length > 0 &&
          `Run ${unfinished.join(" and ")} has not succeeded, so some of its work may be missing.`}
      </p>
      <div className="stack">
        {parameters.length > 0 && (
          <Panel title="Parameters">
            <Table head={["Parameter", "Before", "After"]}>
              {parameters.map(({ name, before, after }) => (
                <tr key={name}>
                  <td className="strong">{name}</td>
                  {[before, after].map((value, side) => (
                    <td key={side} className="cell">
                      <code>
                        <Cell value={value} />
                      </code>
                    </td>
                  ))}
                </tr>
              ))}
            </Table>
          </Panel>
        )}
        <Panel title="Steps">
          <Table head={["Step", "Outcome", "Causes", "Same#", "Removed#", "Added#"]} tall>
            {steps.map((step) => (
              <tr key={`${step.before} ${step.after}`} className="top">
                <td className="wraps">
                  <Link
                    className="strong"
                    href={pageUrl("step", {
                      run: step.after === null ? comparison.before : comparison.after,
                      step: step.after ?? step.before,
                    })}
                  >
                    <Name>{step.name}</Name>
                  </Link>
                </td>
                <td>
                  {step.changed ? (
                    <span className={step.first ? "tag removed" : "tag changed"}>
                      {step.first ? "first change" : "changed"}
                    </span>
                  ) : step.files.sample.length > 0 ? (
                    <span className="tag changed">files differ</span>
                  ) : (
                    <span className="muted">the same</span>
                  )}
                </td>
                <td className="prose">
                  {step.causes.map((cause, at) => (
                    <p key={at} className="message">
                      {cause}
                    </p>
                  ))}
                  <Samples comparison={comparison} step={step} />
                </td>
                {[step.elements.same, step.elements.removed, step.elements.added].map((number, at) => (
                  <td key={at} className={number === 0 ? "number muted" : "number"}>
                    {count(number)}
                  </td>
                ))}
              </tr>
            ))}
          </Table>
          <p className="caption">The numbers count elements by value, whatever their order.</p>
        </Panel>
      </div>
    </div>
  );
}

function Samples({ comparison, step: { elements, files } }: { comparison: Comparison; step: StepDiff }): ReactNode {
  const fileCount = files.added + files.changed + files.removed;
  const fileLines = files.sample.map(({ change, path, before, after }) => {
    const [old, now] = [before?.gitPath, after?.gitPath];
    const places = { run: comparison.before, path: old ?? now, toRun: comparison.after, toPath: now ?? old };
    if ([before, after].some((file) => file?.dropped || file?.secret))
      return { kind: change, label: path, href: undefined };
    return { kind: change, label: path, href: (old ?? now) && pageUrl("changes", places) };
  });
  const elementLines = (["removed", "added"] as const).flatMap((kind) =>
    elements[`${kind}Sample`].map(({ id, label }) => ({ kind, label, href: pageUrl("element", { id }) })),
  );
  const lines = fileCount > 0 ? fileLines : elementLines;
  if (lines.length === 0) return null;
  return (
    <details className="samples">
      <summary>
        {fileCount > 0 ? `${count(fileCount, "file differs", "files differ")}` : "Some elements that differ"}
      </summary>
      {lines.map(({ kind, label, href }, at) => (
        <div key={at} className="row">
          <span className={`tag ${kind}`}>{kind}</span>
          {href ? <Link href={href}>{label}</Link> : label}
        </div>
      ))}
      {fileCount > lines.length && (
        <div className="muted">
          These are the first {count(lines.length)}.{" "}
          <Link href={pageUrl("changes", { run: comparison.before, toRun: comparison.after })}>Changes in files</Link>{" "}
          lists more.
        </div>
      )}
    </details>
  );
}
