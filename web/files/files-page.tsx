"use client";
import type { ReactNode } from "react";
import type { StepFolder, TreeView } from "../../runtime/explorer/answers/file-tree.ts";
import { apiUrl, pageUrl } from "../data/addresses.ts";
import { baseName, bytes, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager, Select } from "../parts/controls.tsx";
import { Download } from "../parts/download.tsx";
import { Heading, runCrumbs } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Panel } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { Preview } from "../previews/preview.tsx";
import { Entries } from "./entries.tsx";
import { History } from "./history.tsx";

const PAGE = 200;

export function FilesPage(): ReactNode {
  const [{ run = "latest", at, path = "", offset }] = useQuery();
  const asked = useAnswer(
    "tree",
    { run, at, path, offset, limit: PAGE },
    { live: ({ running }) => running, keep: true },
  );
  return <Answered asked={asked}>{(tree) => <Files tree={tree} />}</Answered>;
}

function Files({ tree }: { tree: TreeView }): ReactNode {
  const [{ at, offset = "0" }, change] = useQuery();
  const { runId: run, file, folder } = tree;
  const steps = useAnswer("step-folders", { run }, { live: tree.running }).answer ?? [];
  const parts = (file?.path ?? folder).split("/").filter(Boolean);
  const above = parts.map((_, depth): [string, string] => [
    parts[depth - 1] ?? "Files",
    pageUrl("files", { run, at, path: parts.slice(0, depth).join("/") || undefined }),
  ]);
  const order = (path: string): number => steps.findIndex((step) => step.folder === path);
  const entries = folder === "" ? tree.entries.toSorted((a, b) => order(a.path) - order(b.path)) : tree.entries;
  const listing = (
    <Panel
      title={baseName(folder) || "Steps with files"}
      aside={
        entries.length > 0 && <Download href={apiUrl("archive", { run, at, path: folder })}>Download as zip</Download>
      }
    >
      {entries.length === 0 ? (
        <Empty title="Git holds no files of this run">
          {tree.versioned
            ? "File groups, the outputs of programs and saved files appear here."
            : "It ran with version control off."}
        </Empty>
      ) : (
        <Entries chosen={file?.path}>
          {entries.map((entry) => (
            <li key={entry.path}>
              <Link
                className={entry.kind}
                scroll={entry.kind === "folder"}
                href={pageUrl("files", {
                  run,
                  at,
                  path: entry.path,
                  offset: entry.kind === "file" && offset !== "0" && offset,
                })}
                aria-current={entry.path === file?.path ? "page" : undefined}
              >
                <span>
                  <Name>{entry.name}</Name>
                </span>
                {entry.kind === "file" && <span className="muted">{bytes(entry.size)}</span>}
              </Link>
            </li>
          ))}
        </Entries>
      )}
      <Pager offset={Number(offset)} size={PAGE} total={tree.total} onChange={(to) => change({ offset: to })} />
    </Panel>
  );
  return (
    <>
      <Heading
        title={parts.at(-1) ?? "Files"}
        crumbs={[...runCrumbs(run, tree.runName), ...above]}
        facts={
          file ? (
            <>
              <span>{bytes(file.size)}</span>
              <code>{file.contentId}</code>
              {file.executable && <span>executable</span>}
            </>
          ) : (
            <>
              <span>{count(tree.total, "entry", "entries")}</span>
              <code>runs/{run}</code>
            </>
          )
        }
      >
        {file && (
          <Link className="button" href={pageUrl("why", { content: file.contentId, name: file.name })}>
            What made it
          </Link>
        )}
        <Select
          label="As of"
          value={at ?? ""}
          options={[
            ["", "the end of the run"],
            ...steps.map(({ stepId, step }): [string, string] => [String(stepId), `step ${step}`]),
          ]}
          onChange={(step) =>
            change({
              at: step || undefined,
              path: steps.find(({ stepId }) => String(stepId) === step)?.folder,
              offset: undefined,
            })
          }
        />
      </Heading>
      <div className="columns list-first">
        {listing}
        <div className="stack">
          {file ? (
            <>
              <Preview run={run} path={file.path} title="Preview" />
              <History run={run} path={file.path} />
            </>
          ) : (
            steps.length > 0 && <StepChanges run={run} steps={steps} />
          )}
        </div>
      </div>
    </>
  );
}

function StepChanges({ run, steps }: { run: string; steps: StepFolder[] }): ReactNode {
  return (
    <Panel
      title="Changes between steps"
      aside={<Link href={pageUrl("changes", { run, toRun: run })}>Compare any two</Link>}
    >
      <Table head={["Step", "Changes"]}>
        {steps.map(({ stepId, step, folder }, at) => (
          <tr key={stepId}>
            <td className="wraps">
              <Link href={pageUrl("step", { run, step: stepId })}>
                <Name>{step}</Name>
              </Link>
            </td>
            <td className="wraps">
              {at > 0 && (
                <Link href={pageUrl("changes", { run, path: steps[at - 1].folder, toRun: run, toPath: folder })}>
                  since <Name>{steps[at - 1].step}</Name>
                </Link>
              )}
            </td>
          </tr>
        ))}
      </Table>
    </Panel>
  );
}
