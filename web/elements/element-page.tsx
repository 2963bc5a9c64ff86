"use client";
import type { ReactNode } from "react";
import type { ElementView } from "../../runtime/explorer/answers/views.ts";
import { apiUrl, pageUrl } from "../data/addresses.ts";
import { baseName, bytes, count, duration, elapsed, memory } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Code } from "../parts/code.tsx";
import { Download } from "../parts/download.tsx";
import { Heading, runCrumbs } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered } from "../parts/states.tsx";
import { Grid, Table, Value } from "../parts/table.tsx";
import { Preview } from "../previews/preview.tsx";
import { Command } from "../steps/command.tsx";
import { Lineage } from "./lineage.tsx";
import { SourcesPanel } from "./sources.tsx";

/** Of a group's own files, one with a picture is shown first. */
const PICTURED = /\.(nwk|newick|tre|tree|png|jpe?g|svg)$|tree/i;

export function ElementPage(): ReactNode {
  const [{ id }] = useQuery();
  const asked = useAnswer("element", { id });
  return <Answered asked={asked}>{(view) => <Element key={view.card.id} view={view} />}</Answered>;
}

function Element({ view }: { view: ElementView }): ReactNode {
  const { card, table } = view;
  const { runId, source } = card;
  return (
    <>
      <Heading
        title={card.label.length > 70 ? `${card.label.slice(0, 69)}…` : card.label.trim() || "(empty text)"}
        crumbs={[...runCrumbs(runId, view.runName), [card.step, pageUrl("step", { run: runId, step: card.stepId })]]}
        facts={
          <>
            <code>{card.id}</code>
            <span>{card.files === undefined ? "element" : `file group of ${count(card.files, "file")}`}</span>
            <span>
              from <code>{view.op}</code>
            </span>
          </>
        }
      />
      <div className="columns beside-lineage">
        <div className="stack">
          {source && (
            <Panel title="Read from">
              <Pairs
                pairs={[
                  ["File", <code key="file">{source.path}</code>],
                  ["Line", card.files === undefined && count(source.line)],
                ]}
              />
            </Panel>
          )}
          {card.files === undefined ? (
            <Panel title="Value">
              <Value value={view.value} />
            </Panel>
          ) : (
            <ChosenFile view={view} />
          )}
          {table && (
            <Panel
              title="Rows"
              aside={table.total > table.rows.length && `the first ${table.rows.length} of ${count(table.total)}`}
            >
              <Grid {...table} />
            </Panel>
          )}
        </div>
        <Lineage start={card} />
        <div className="stack">
          {card.files !== undefined && <FileList view={view} />}
          <MadeBy view={view} />
          <SourcesPanel id={card.id} />
          {view.annotations.length > 0 && (
            <Panel title="Annotations">
              <Pairs pairs={view.annotations.map(({ key, value }) => [key, value])} />
            </Panel>
          )}
          {card.files !== undefined && (
            <details className="panel">
              <summary>The value, with its extra info</summary>
              <Value value={view.value} />
            </details>
          )}
        </div>
      </div>
    </>
  );
}

function useChosenFile({ files }: ElementView): ElementView["files"][number] | undefined {
  const [{ file: chosen }] = useQuery();
  if (files.some(({ path, gitPath }) => path === chosen && gitPath === undefined)) return undefined;
  const kept = files.filter(({ gitPath }) => gitPath !== undefined);
  return (
    kept.find(({ path }) => path === chosen) ?? kept.find(({ path, fresh }) => fresh && PICTURED.test(path)) ?? kept[0]
  );
}

function ChosenFile({ view }: { view: ElementView }): ReactNode {
  const shown = useChosenFile(view);
  const run = view.card.runId;
  return (
    shown?.gitPath && (
      <Preview run={run} path={shown.gitPath} title={baseName(shown.path)}>
        <Link href={pageUrl("files", { run, path: shown.gitPath })}>History</Link>
      </Preview>
    )
  );
}

function FileList({ view }: { view: ElementView }): ReactNode {
  const [, change] = useQuery();
  const { card, files } = view;
  const shown = useChosenFile(view);
  const withheld = files.filter(({ secret }) => secret).map(({ path }) => path);
  const kept = files.filter(({ gitPath }) => gitPath !== undefined);
  const folder = shown?.gitPath?.split("/").slice(0, 2).join("/");
  const run = card.runId;
  return (
    <Panel
      title="Files"
      aside={
        <>
          {(card.files ?? 0) > files.length && `${files.length} of ${count(card.files ?? 0)}`}
          {folder && <Download href={apiUrl("archive", { run, path: folder })}>Download all</Download>}
        </>
      }
    >
      <Table head={["File", "In this step", "Size#", "Content#"]}>
        {files.map((file) => (
          <tr key={file.path} className={file === shown ? "chosen" : undefined}>
            <td className="rest">
              {file.gitPath ? (
                <button
                  type="button"
                  className="link"
                  aria-pressed={file === shown}
                  onClick={() => change({ file: file.path }, "replace")}
                >
                  {file.path}
                </button>
              ) : (
                <>
                  {file.path}
                  {file.dropped && <span className="tag changed after">dropped</span>}
                </>
              )}
            </td>
            <td>{file.fresh ? <span className="tag added">new</span> : <span className="muted">passed on</span>}</td>
            <td className="number">
              {bytes(file.size)}
              {file.dropped && <span className="muted">, dropped by gc</span>}
            </td>
            <td className="number">
              <Link
                className="id"
                href={pageUrl("why", { content: file.contentId, name: baseName(file.path) })}
                title="What made these bytes"
              >
                {file.contentId.slice(0, 7)}
              </Link>
            </td>
          </tr>
        ))}
      </Table>
      {files.some(({ dropped }) => dropped) && (
        <p className="caption">
          <code>rastro gc</code> has dropped the bytes of the marked files. <code>--resume</code> or{" "}
          <code>rastro replay</code> makes them again.
        </p>
      )}
      {withheld.length > 0 && (
        <p className="caption">These hold a secret, so no copy was stored: {withheld.join(", ")}.</p>
      )}
      {files.some(({ gitPath, dropped, secret }) => gitPath === undefined && !dropped && !secret) && (
        <p className="caption">
          Git holds no copy of {kept.length === 0 ? "these files" : "some of these"} under this step.{" "}
          <code>persistFileGroupInGit()</code> keeps a function's groups.
        </p>
      )}
    </Panel>
  );
}

function MadeBy({ view: { task, code } }: { view: ElementView }): ReactNode {
  if (!task?.program) {
    return (
      code && (
        <Panel title="Made by">
          <Code>{code}</Code>
        </Panel>
      )
    );
  }
  const { command, cpuMs, peakMemoryBytes } = task.program;
  return (
    <Panel
      title="Made by"
      aside={
        <>
          <span>{task.status === "reused" ? `reused from ${task.reusedFrom}` : elapsed(task)}</span>
          {cpuMs !== undefined && <span>CPU {duration(cpuMs)}</span>}
          {peakMemoryBytes !== undefined && <span>{memory(peakMemoryBytes)}</span>}
          <Link href={pageUrl("task", { run: task.runId, step: task.step, id: task.id })}>Task and logs</Link>
        </>
      }
    >
      <Command command={command} redirects={task.program.redirects} />
    </Panel>
  );
}
