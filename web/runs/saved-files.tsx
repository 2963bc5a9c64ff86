import { type ReactNode, useState } from "react";
import type { OnDisk } from "../../runtime/explorer/answers/saved-files.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, bytes, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { Pager } from "../parts/controls.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Panel } from "../parts/panel.tsx";
import { Answered } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { RunLink } from "./pinned.tsx";

const PAGE = 12;
const TAGS = { current: "added", changed: "changed", missing: "removed", unreadable: "" };

export function SavedFiles({ run, live }: { run: string; live: boolean }): ReactNode {
  const [offset, setOffset] = useState(0);
  const asked = useAnswer("saved", { run, offset, limit: PAGE }, { live, keep: true });
  if (!asked.answer?.total && asked.error === undefined) return null;
  return (
    <Panel title="Published and saved files" aside={asked.answer && count(asked.answer.total)}>
      <Answered asked={asked}>
        {({ files, total }) => (
          <>
            <Table head={["File", "Size#", "The copy on disk"]} tall>
              {files.map(({ path, shown, contentId, size, step, op, onDisk }) => (
                <tr key={path}>
                  <td className="prose path" title={`${step}.${op}`}>
                    <Link href={pageUrl("why", { content: contentId, name: baseName(path) })}>
                      <Name>{shown}</Name>
                    </Link>
                  </td>
                  <td className="number">{bytes(size)}</td>
                  <td>
                    <State {...onDisk} />
                  </td>
                </tr>
              ))}
            </Table>
            <Pager offset={offset} size={PAGE} total={total} onChange={(to = 0) => setOffset(to)} />
          </>
        )}
      </Answered>
    </Panel>
  );
}

function State(onDisk: OnDisk): ReactNode {
  if (onDisk.kind !== "replaced") return <span className={`tag ${TAGS[onDisk.kind]}`}>{onDisk.kind}</span>;
  return (
    <>
      <span className="tag changed">replaced</span> by run <RunLink id={onDisk.by} />
    </>
  );
}
