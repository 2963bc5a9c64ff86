"use client";
import type { ReactNode } from "react";
import type { RunView } from "../../runtime/query/browse/views.ts";
import { apiUrl, pageUrl } from "../data/addresses.ts";
import { baseName, count, elapsed, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Code } from "../parts/code.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered, Empty, Status } from "../parts/states.tsx";
import { Table, Value } from "../parts/table.tsx";
import { Failures } from "./failures.tsx";
import { paramsOf } from "./runs-page.tsx";
import { StepGraph } from "./step-graph.tsx";
import { Timeline } from "./timeline.tsx";

const EXPORTS = [
  ["prov-json", "W3C PROV-JSON"],
  ["prov-n", "W3C PROV-N"],
  ["ro-crate", "RO-Crate"],
  ["openlineage", "OpenLineage"],
  ["parquet", "Parquet tables"],
  ["dot", "Graphviz"],
];

export function RunPage(): ReactNode {
  const [{ id = "latest" }] = useQuery();
  const asked = useAnswer("run", { run: id }, { live: ({ status }) => status === "running" });
  return <Answered asked={asked}>{(run) => <Run run={run} />}</Answered>;
}

function Run({ run }: { run: RunView }): ReactNode {
  const { runId } = run;
  const timeline = useAnswer("timeline", { run: runId }, { live: run.status === "running" });
  const params = paramsOf(run.params);
  return (
    <>
      <Heading
        title={run.name}
        crumbs={[["Runs", "/"]]}
        badge={<Status status={run.status} />}
        facts={
          <>
            <code>{runId}</code>
            <span>{moment(run.startedAt)}</span>
            {run.status !== "crashed" && <span>{elapsed(run)}</span>}
            <span>{count(run.steps.length, "step")}</span>
            {run.preview !== undefined && <span>a preview of {count(run.preview, "record")} from each source</span>}
          </>
        }
      >
        <Link className="button" href={pageUrl("files", { run: runId })}>
          Files
        </Link>
        <Link className="button" href={pageUrl("sql", { run: runId })}>
          Query
        </Link>
        <Link className="button" href={pageUrl("compare", { b: runId })}>
          Compare with…
        </Link>
        {run.provenance && (
          <details className="menu">
            <summary className="button">Export</summary>
            <div>
              {EXPORTS.map(([format, label]) => (
                <a key={format} href={apiUrl("export", { run: runId, format })} download>
                  {label}
                </a>
              ))}
            </div>
          </details>
        )}
      </Heading>
      <Failures run={run} />
      <div className="columns graph-first">
        <Panel title="Steps">
          {run.steps.length > 0 ? (
            <StepGraph run={run} programMs={timeline.answer?.programMs} />
          ) : (
            <Empty title="No steps">A step is recorded when an action first needs it.</Empty>
          )}
        </Panel>
        <div className="stack">
          <Timeline run={run} asked={timeline} />
          {run.result !== undefined && run.result !== null && (
            <Panel title="Result">
              <Value value={run.result} />
            </Panel>
          )}
          {params.length > 0 && (
            <Panel title="Parameters">
              <Pairs pairs={params.map(([name, text]) => [name, <code key={name}>{text}</code>])} />
            </Panel>
          )}
          <Actions run={run} />
          {run.annotations.length > 0 && (
            <Panel title="Annotations">
              <Pairs
                pairs={run.annotations.map(({ element, key, value }) => [
                  key,
                  element ? (
                    <Link key={key} href={pageUrl("element", { id: element })}>
                      {value}
                    </Link>
                  ) : (
                    value
                  ),
                ])}
              />
            </Panel>
          )}
          <Setting run={run} />
        </div>
      </div>
    </>
  );
}

function Actions({ run }: { run: RunView }): ReactNode {
  if (run.actions.length === 0) return null;
  return (
    <Panel title="Actions">
      <Table head={["Action", "Step", "Status", "Duration#", "Gave"]}>
        {run.actions.map((action) => {
          const step = run.steps.find(({ id }) => id === action.step);
          const status = action.status === "running" && run.status !== "running" ? "stopped" : action.status;
          return (
            <tr key={action.id}>
              <td>
                <code>{action.op}</code>
              </td>
              <td>{step && <Link href={pageUrl("step", { run: run.runId, step: step.id })}>{step.name}</Link>}</td>
              <td>
                <Status status={status} />
              </td>
              <td className="number">{elapsed({ ...action, status })}</td>
              <td className="rest muted" title={action.preview}>
                <code>{action.preview === "undefined" ? "" : action.preview}</code>
              </td>
            </tr>
          );
        })}
      </Table>
    </Panel>
  );
}

function Setting({ run }: { run: RunView }): ReactNode {
  const earlier = run.uses.map((id) => (
    <Link key={id} href={pageUrl("run", { id })}>
      {id}{" "}
    </Link>
  ));
  return (
    <div className="panel">
      <details>
        <summary>Where and how it ran</summary>
        <Pairs
          pairs={[
            ["User", `${run.user} on ${run.host}`],
            ["Folder", <code key="cwd">{run.cwd}</code>],
            ["Master", run.master],
            ["Versions", `Rastro ${run.versions.rastro}, Node ${run.versions.node}`],
            ["Provenance", run.provenance ? "on" : "off"],
            ["Repository", run.repository ?? "version control was off"],
            ["Resumed", run.resume ? "yes" : "no"],
            ["Reads runs", earlier.length > 0 && earlier],
          ]}
        />
      </details>
      {run.script && (
        <details>
          <summary>The script, {baseName(run.script.path)}</summary>
          <Code>{run.script.text}</Code>
        </details>
      )}
    </div>
  );
}
