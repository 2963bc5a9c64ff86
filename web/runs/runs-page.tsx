"use client";
import { type ReactNode, useState } from "react";
import type { Json } from "../../runtime/model/records.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, elapsed, moment, valueText } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager, Select } from "../parts/controls.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Answered, Empty, Status } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";

const PAGE = 50;
const STATUSES = ["running", "succeeded", "failed", "cancelled", "crashed"];

export function RunsPage(): ReactNode {
  const [{ q = "", status, offset = "0" }, change] = useQuery();
  const asked = useAnswer("runs", { search: q, status, offset, limit: PAGE }, { live: true, keep: true });
  const [picked, setPicked] = useState<string[]>([]);
  const toggle = (id: string) =>
    setPicked(picked.includes(id) ? picked.filter((each) => each !== id) : [...picked, id].slice(-2));
  return (
    <>
      <Heading
        title="Runs"
        facts={<span>{asked.answer ? `${count(asked.answer.total, "run")} recorded` : "\u00a0"}</span>}
      />
      <Answered asked={asked}>
        {({ runs, matching, total }) => {
          if (total === 0) return <FirstRun />;
          const [older, newer] =
            runs.findIndex(({ runId }) => runId === picked[0]) < runs.findIndex(({ runId }) => runId === picked[1])
              ? picked.toReversed()
              : picked;
          return (
            <div className="panel">
              <div className="toolbar">
                <input
                  type="search"
                  aria-label="Search runs"
                  placeholder="Search by name, id or parameter"
                  defaultValue={q}
                  onChange={(event) => change({ q: event.target.value || undefined, offset: undefined }, "replace")}
                />
                <Select
                  label="Status"
                  value={status ?? ""}
                  options={[["", "any"], ...STATUSES]}
                  onChange={(value) => change({ status: value || undefined, offset: undefined })}
                />
                <span className="spacer" />
                {picked.length === 2 ? (
                  <Link className="button primary" href={pageUrl("compare", { a: older, b: newer })}>
                    Compare the two
                  </Link>
                ) : (
                  <span className="muted">Tick two runs to compare them</span>
                )}
              </div>
              {runs.length === 0 ? (
                <Empty title="No run matches">Try fewer words, or another status.</Empty>
              ) : (
                <Table head={["Run", "Id", "Status", "Started", "Duration#", "Parameters"]} tall>
                  {runs.map((run) => (
                    <tr key={run.runId}>
                      <td>
                        <span className="row">
                          <input
                            type="checkbox"
                            aria-label={`Compare run ${run.runId}`}
                            checked={picked.includes(run.runId)}
                            onChange={() => toggle(run.runId)}
                          />
                          <Link className="strong" href={pageUrl("run", { id: run.runId })}>
                            {run.name}
                          </Link>
                        </span>
                      </td>
                      <td>
                        <code className="muted">{run.runId}</code>
                      </td>
                      <td>
                        <Status status={run.status} />
                      </td>
                      <td>{moment(run.startedAt)}</td>
                      <td className="number">{elapsed(run)}</td>
                      <td className="rest">
                        {paramsOf(run.params).map(([name, text]) => (
                          <span key={name} className="param" title={text}>
                            <span className="muted">{name}</span> {text}
                          </span>
                        ))}
                      </td>
                    </tr>
                  ))}
                </Table>
              )}
              <Pager offset={Number(offset)} size={PAGE} total={matching} onChange={(to) => change({ offset: to })} />
            </div>
          );
        }}
      </Answered>
    </>
  );
}

export function paramsOf(params: Json): [string, string][] {
  return Object.entries(typeof params === "object" ? (params ?? {}) : { value: params }).map(([name, value]) => [
    name,
    valueText(value),
  ]);
}

function FirstRun(): ReactNode {
  return (
    <div className="panel">
      <Empty title="No runs are recorded here yet">
        <p>Run a workflow from the folder where you started the explorer. It appears here as soon as it begins.</p>
        <pre>{"rastro init\nrastro run workflow.ts"}</pre>
        <p>
          If your runs are elsewhere, start the explorer with <code>--home</code> or <code>--store</code>.
        </p>
      </Empty>
    </div>
  );
}
