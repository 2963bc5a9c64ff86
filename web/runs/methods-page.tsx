"use client";
import type { ReactNode } from "react";
import type { MethodsView } from "../../runtime/explorer/answers/reports.ts";
import { apiUrl } from "../data/addresses.ts";
import { bytes, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { FileLink } from "../files/file-link.tsx";
import { Download } from "../parts/download.tsx";
import { Heading, runCrumbs } from "../parts/heading.tsx";
import { Name } from "../parts/name.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { SoftwareTable } from "./software-table.tsx";

export function MethodsPage(): ReactNode {
  const [{ run = "latest" }] = useQuery();
  return <Answered asked={useAnswer("methods", { run })}>{(view) => <Methods {...view} />}</Answered>;
}

function Methods({ runId, name, baseDir, software, inputs, warnings, markdown, cut }: MethodsView): ReactNode {
  return (
    <>
      <Heading
        title="Software and methods"
        crumbs={runCrumbs(runId, name)}
        facts={<span>Versions are from each package's own metadata, as it was when the program ran.</span>}
      />
      {warnings.map((warning) => (
        <p key={warning} className="note warning">
          {warning}
        </p>
      ))}
      <div className="columns aside-last">
        <div className="stack">
          <Panel title="Software" aside={count(software.length)}>
            {software.length > 0 ? (
              <SoftwareTable software={software} withSteps />
            ) : (
              <Empty title="The run started no program" />
            )}
          </Panel>
          {inputs.total > 0 && (
            <Panel
              title="Input files"
              aside={
                inputs.total > inputs.items.length
                  ? `the first ${inputs.items.length} of ${count(inputs.total)}`
                  : count(inputs.total)
              }
            >
              <Table head={["File", "Steps", "Size#", "Content#"]}>
                {inputs.items.map(({ path, contentId, size, steps }) => (
                  <tr key={path + contentId}>
                    <td className="prose">
                      <FileLink
                        path={path.startsWith(`${baseDir}/`) ? path.slice(baseDir.length + 1) : path}
                        contentId={contentId}
                      />
                    </td>
                    <td className="wraps">
                      <Name>{steps.join(", ")}</Name>
                    </td>
                    <td className="number">{bytes(size)}</td>
                    <td className="number">
                      <code title={contentId}>{contentId.slice(0, 7)}</code>
                    </td>
                  </tr>
                ))}
              </Table>
            </Panel>
          )}
        </div>
        <Panel
          title="A draft for a paper"
          aside={<Download href={apiUrl("methods.md", { run: runId })}>Download as Markdown</Download>}
        >
          <Scroll className="long">
            <pre className="wrapped">{markdown}</pre>
          </Scroll>
          {cut && <p className="caption">This is the start of the draft. Download it for the rest.</p>}
        </Panel>
      </div>
    </>
  );
}
