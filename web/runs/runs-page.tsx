"use client";
import { type ReactNode, useState } from "react";
import type { Json } from "../../runtime/model/records.ts";
import type { RunSummary } from "../../runtime/query/runs.ts";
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
  const [picked, setPicked] = useState<RunSummary[]>([]);
  const isPicked = (id: string): boolean => picked.some(({ runId }) => runId === id);
  const toggle = (run: RunSummary): void =>
    setPicked(isPicked(run.runId) ? picked.filter(({ runId }) => runId !== run.runId) : [...picked, run].slice(-2));
  const [older, newer] = picked.toSorted((a, b) => a.startedAt.localeCompare(b.startedAt)).map(({ runId }) => runId);
  return (
    <>
      <Heading
        title="Runs"
        facts={<span>{asked.answer ? `${count(asked.answer.total, "run")} recorded` : "\u00a0"}</span>}
      />
      <Answered asked={asked}>
        {({ runs, matching, total }) => {
          if (total === 0) return <FirstRun />;
          return (
            <div className="panel">
              <div className="toolbar">
                <input
                  type="search"
                  aria-label="Search runs"
                  placeholder="Search by name, id or name=value"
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
                            checked={isPicked(run.runId)}
                            onChange={() => toggle(run)}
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
                        {run.preview !== undefined && <span className="tag changed after">preview</span>}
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
      <Answered asked={useAnswer("place", {})}>
        {({ home, store, command }) => (
          <Empty title="No runs are recorded here yet">
            <p>
              The explorer reads <code>{store ?? home}</code>. A run appears here as soon as it begins.
            </p>
            <pre className="wrapped">{`rastro init\n${command}`}</pre>
            <p>
              If your runs are elsewhere, start the explorer with <code>--home</code> or <code>--store</code>.
            </p>
          </Empty>
        )}
      </Answered>
    </div>
  );
}
