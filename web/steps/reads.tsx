import type { ReactNode } from "react";
import type { Listing } from "../../runtime/explorer/answers/shorten.ts";
import type { FileUse } from "../../runtime/model/observations.ts";
import type { Query } from "../data/addresses.ts";
import { bytes, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { Doubts } from "../elements/sources.tsx";
import { FileLink } from "../files/file-link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { SoftwareTable } from "../runs/software-table.tsx";

export function Reads({ place }: { place: Query }): ReactNode {
  return (
    <Answered asked={useAnswer("task-reads", place)}>
      {(reads) =>
        reads && (
          <>
            <Panel title="What it read" aside="beside the files of its group">
              {!reads.observed && (
                <p className="note warning">
                  The program was not observed, so it may have read and run more than this.
                </p>
              )}
              {reads.data.total > 0 ? (
                <Files title="Data file or script" files={reads.data} />
              ) : (
                reads.observed &&
                reads.unknown.length === 0 && <p className="caption">It read no other data file or script.</p>
              )}
              <Doubts coarse={false} observed unknownInputs={reads.unknown} />
              {(reads.wrote.total > 0 || reads.network) && (
                <Pairs
                  pairs={[
                    [
                      "Wrote outside",
                      reads.wrote.total > 0 && <code className="lines">{reads.wrote.items.join("\n")}</code>,
                    ],
                    ["Network", reads.network && "It used the network, and what it got there is not recorded."],
                  ]}
                />
              )}
              {reads.system.total > 0 && (
                <details className="divided">
                  <summary>{count(reads.system.total, "file")} of the system and of installed software</summary>
                  <Files title="File" files={reads.system} />
                </details>
              )}
            </Panel>
            <Panel title="Software">
              <SoftwareTable software={reads.software} />
            </Panel>
          </>
        )
      }
    </Answered>
  );
}

function Files({ title, files: { items, total } }: { title: string; files: Listing<FileUse> }): ReactNode {
  return (
    <>
      <Table head={[title, "How", "Size#"]}>
        {items.map((file) => (
          <tr key={file.path}>
            <td className="prose">
              <FileLink {...file} />
            </td>
            <td className="muted">{file.kind}</td>
            <td className="number">{bytes(file.size)}</td>
          </tr>
        ))}
      </Table>
      {total > items.length && (
        <p className="caption">
          The first {items.length} of {count(total)}. The SQL table <code>rastro_reads</code> has them all.
        </p>
      )}
    </>
  );
}
