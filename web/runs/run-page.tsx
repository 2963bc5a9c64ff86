"use client";
import type { ReactNode } from "react";
import type { RunView } from "../../runtime/explorer/answers/views.ts";
import { apiUrl, pageUrl } from "../data/addresses.ts";
import { baseName, count, elapsed, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Code } from "../parts/code.tsx";
import { Download } from "../parts/download.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Menu } from "../parts/menu.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered, Empty, Status } from "../parts/states.tsx";
import { Table, Value } from "../parts/table.tsx";
import { Failures } from "./failures.tsx";
import { RunLink } from "./pinned.tsx";
import { paramsOf } from "./runs-page.tsx";
import { SavedFiles } from "./saved-files.tsx";
import { StepGraph } from "./step-graph.tsx";
import { StepTable } from "./step-table.tsx";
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
  return <Answered asked={asked}>{(run) => <Run key={run.runId} run={run} />}</Answered>;
}

function Run({ run }: { run: RunView }): ReactNode {
  const { runId } = run;
  const [{ unfolded }] = useQuery();
  const asked = useAnswer("progress", { run: runId, unfolded }, { live: run.status === "running", keep: true });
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
        {run.provenance && (
          <Link className="button" href={pageUrl("methods", { run: runId })}>
            Software and methods
          </Link>
        )}
        <Link className="button" href={pageUrl("sql", { run: runId })}>
          Query
        </Link>
        <Link className="button" href={pageUrl("compare", { b: runId })}>
          Compare with…
        </Link>
        <Menu label="Export">
          {EXPORTS.map(([format, label]) => (
            <Download key={format} href={apiUrl("export", { run: runId, format })}>
              {label}
            </Download>
          ))}
        </Menu>
      </Heading>
      {run.status === "crashed" && (
        <p className="note warning">
          The run's process ended without a word. What it had recorded is below. Run it again with <code>--resume</code>{" "}
          to go on from there.
        </p>
      )}
      <Answered asked={asked}>
        {(progress) => (
          <div className="stack">
            <Failures runId={runId} progress={progress} />
            {progress.rows.length > 0 ? (
              <>
                <StepTable runId={runId} progress={progress} />
                <div className="columns graph-first">
                  <StepGraph runId={runId} graph={progress.graph} />
                  <div className="stack">
                    <Timeline run={run} rows={progress.rows} />
                    <Facts run={run} />
                  </div>
                </div>
              </>
            ) : (
              <>
                <Empty title="No steps">A step is recorded when an action first needs it.</Empty>
                <Facts run={run} />
              </>
            )}
          </div>
        )}
      </Answered>
    </>
  );
}

function Facts({ run }: { run: RunView }): ReactNode {
  const params = paramsOf(run.params);
  return (
    <>
      {run.result !== undefined && run.result !== null && (
        <Panel title="Result">
          <Value value={run.result} />
        </Panel>
      )}
      <SavedFiles run={run.runId} live={run.status === "running"} />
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
    </>
  );
}

function Actions({ run }: { run: RunView }): ReactNode {
  if (run.actions.length === 0) return null;
  return (
    <Panel
      title="Actions"
      aside={run.actionCount > run.actions.length && `the first ${run.actions.length} of ${count(run.actionCount)}`}
    >
      <Table head={["Action", "Step", "Status", "Duration#", "Gave"]}>
        {run.actions.map((action) => {
          const step = run.steps.find(({ id }) => id === action.step);
          return (
            <tr key={action.id}>
              <td>
                <code>{action.op}</code>
              </td>
              <td className="cell" title={step?.name}>
                {step && <Link href={pageUrl("step", { run: run.runId, step: step.id })}>{step.name}</Link>}
              </td>
              <td>
                <Status status={action.status} />
              </td>
              <td className="number">{elapsed(action)}</td>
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
    <div key={id}>
      <RunLink id={id} />
    </div>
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
