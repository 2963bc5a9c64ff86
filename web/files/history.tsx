import type { ReactNode } from "react";
import type { FileVersion } from "../../runtime/explorer/answers/file-tree.ts";
import { pageUrl } from "../data/addresses.ts";
import { bytes, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { Link } from "../parts/link.tsx";
import { Panel } from "../parts/panel.tsx";
import { Answered } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";

export function History({ run, path }: { run: string; path: string }): ReactNode {
  const asked = useAnswer("history", { run, path });
  const versions = (title: string, column: string, list: FileVersion[]) =>
    list.length > 0 && (
      <Panel title={title}>
        <Table head={[column, "Change", "Size#", "Content#"]}>
          {list.map((version, at) => (
            <tr
              key={`${version.runId}/${version.path}`}
              className={version.runId === run && version.path === path ? "chosen" : undefined}
            >
              <td className="rest">
                <span className="row">
                  <Link href={pageUrl("files", { run: version.runId, path: version.path })}>{version.name}</Link>
                  {version.startedAt && (
                    <span className="muted">
                      <code>{version.runId}</code> · {moment(version.startedAt)}
                    </span>
                  )}
                  {version.element && (
                    <Link className="muted" href={pageUrl("element", { id: version.element })}>
                      lineage
                    </Link>
                  )}
                </span>
              </td>
              <td>
                <Difference before={list[at - 1]} after={version} />
              </td>
              <td className="number">{bytes(version.size)}</td>
              <td className="number">
                <code>{version.contentId.slice(0, 7)}</code>
              </td>
            </tr>
          ))}
        </Table>
      </Panel>
    );
  return (
    <Answered asked={asked} waiting="Following the file…">
      {({ steps, runs }) => (
        <>
          {versions("History through the steps", "Step", steps)}
          {runs.length > 1 && versions("History across runs", "Run", runs.toReversed())}
        </>
      )}
    </Answered>
  );
}

function Difference({ before, after }: { before?: FileVersion; after: FileVersion }): ReactNode {
  if (before === undefined) return <span className="tag added">first</span>;
  if (before.contentId === after.contentId) return <span className="muted">the same</span>;
  return (
    <Link href={pageUrl("changes", { run: before.runId, path: before.path, toRun: after.runId, toPath: after.path })}>
      changed
    </Link>
  );
}
