import { max } from "d3-array";
import { Fragment, type ReactNode, useState } from "react";
import type { RunProgress } from "../../runtime/explorer/answers/run-progress.ts";
import type { StepLine } from "../../runtime/explorer/answers/step-lines.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, duration, memory } from "../data/format.ts";
import { useQuery } from "../data/use-query.ts";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Empty } from "../parts/states.tsx";
import { SortHead } from "../parts/table.tsx";
import { progressText, toneOf } from "./progress-text.ts";
import { foldText } from "./step-graph.tsx";

type Row = RunProgress["rows"][number];

const TONES = ["succeeded", "waiting", "stopped", "running", "failed"];

const COLUMNS: Record<string, (line: StepLine) => string | number | undefined> = {
  Step: ({ name }) => name,
  Progress: (line) => TONES.indexOf(toneOf(line)) * 1e12 + line.elements,
  Ran: ({ ran }) => ran,
  Reused: ({ reused }) => reused,
  "Own time": ({ ownMs }) => ownMs,
  CPU: ({ cpuMs }) => cpuMs,
  "Peak memory": ({ peakMemoryBytes }) => peakMemoryBytes,
};

export function StepTable({ runId, progress }: { runId: string; progress: RunProgress }): ReactNode {
  const [{ q = "", sort = "", descending, fold }, change] = useQuery();
  const [opened, setOpened] = useState<number[]>([]);
  const node = progress.graph.nodes.find(({ line }) => String(line.id) === fold);
  const words = q.toLowerCase().split(/\s+/).filter(Boolean);
  const matches = (line: StepLine): boolean =>
    (node?.steps.includes(line.id) ?? true) &&
    words.every((word) => `${line.name} ${line.op} ${toneOf(line)}`.toLowerCase().includes(word));
  const inOrder = <Line extends StepLine>(lines: Line[]): Line[] => sorted(lines, sort, descending !== undefined);
  // A fold whose steps do not all match gives way to those that do.
  const rows = inOrder(
    progress.rows.flatMap((row): Row[] => {
      const found = (row.members ?? [row]).filter(matches);
      return found.length === row.members?.length ? [row] : found;
    }),
  );
  const longest = max(progress.rows, ({ ownMs }) => ownMs) ?? 0;
  return (
    <Panel
      id="steps"
      title="Steps"
      aside={
        <>
          {count(
            rows.reduce((sum, { members }) => sum + (members?.length ?? 1), 0),
            "step",
          )}
          {node && (
            <button type="button" className="chip" title="Show all steps" onClick={() => change({ fold: undefined })}>
              {foldText(node)} ×
            </button>
          )}
          <input
            type="search"
            aria-label="Search steps"
            placeholder="Search by name, operator or status"
            defaultValue={q}
            onChange={(event) => change({ q: event.target.value || undefined }, "replace")}
          />
        </>
      }
    >
      {rows.length === 0 ? (
        <Empty title="No step matches" />
      ) : (
        <Scroll className="long">
          <table className="steps">
            <thead>
              <tr>
                {Object.keys(COLUMNS).map((name, at) => (
                  <SortHead key={name} name={name} className={at > 1 ? "number" : undefined} greatestFirst={at > 0} />
                ))}
              </tr>
            </thead>
            <tbody>
              {rows.map(({ members, ...line }) => (
                <Fragment key={line.id}>
                  <Line line={line} longest={longest}>
                    {members ? (
                      <button
                        type="button"
                        className="link strong unfold"
                        aria-expanded={opened.includes(line.id)}
                        onClick={() =>
                          setOpened(
                            opened.includes(line.id) ? opened.filter((id) => id !== line.id) : [...opened, line.id],
                          )
                        }
                      >
                        <Name>{line.name}</Name> × {count(members.length)}
                      </button>
                    ) : (
                      <Link className="strong" href={pageUrl("step", { run: runId, step: line.id })}>
                        <Name>{line.name}</Name>
                      </Link>
                    )}
                  </Line>
                  {inOrder(opened.includes(line.id) ? (members ?? []) : []).map((member) => (
                    <Line key={member.id} line={member} longest={longest}>
                      <Link className="member" href={pageUrl("step", { run: runId, step: member.id })}>
                        {(members?.indexOf(member) ?? 0) + 1}. <Name>{member.name}</Name>
                      </Link>
                    </Line>
                  ))}
                </Fragment>
              ))}
            </tbody>
          </table>
        </Scroll>
      )}
    </Panel>
  );
}

function Line({ line, longest, children }: { line: StepLine; longest: number; children: ReactNode }): ReactNode {
  const { ownMs, cpuMs, peakMemoryBytes, requestedBytes, reasons } = line;
  const tally = (number: number): ReactNode => (
    <td className={number > 0 ? "number" : "number muted"}>{count(number)}</td>
  );
  return (
    <tr>
      <td className="prose">
        {children} {!line.name.startsWith(line.op) && <span className="muted small">{line.op}</span>}
        {reasons.length > 0 && (
          <p className="muted small">
            Ran because {reasons[0][0]}
            {reasons.length > 1 && ", and more"}
          </p>
        )}
      </td>
      <td>
        <span className={`status ${toneOf(line)}`}>{progressText(line)}</span>
      </td>
      {tally(line.ran)}
      {tally(line.reused)}
      <td className="number">
        {ownMs !== undefined && <Share part={ownMs / Math.max(longest, 1)}>{duration(ownMs)}</Share>}
      </td>
      <td className="number">{cpuMs !== undefined && duration(cpuMs)}</td>
      <td className="number">
        {peakMemoryBytes !== undefined &&
          (requestedBytes === undefined ? (
            memory(peakMemoryBytes)
          ) : (
            <Share part={peakMemoryBytes / requestedBytes}>
              {memory(peakMemoryBytes)} <span className="muted">of {memory(requestedBytes)}</span>
            </Share>
          ))}
      </td>
    </tr>
  );
}

function Share({ part, children }: { part: number; children: ReactNode }): ReactNode {
  return (
    <span className={part > 1 ? "share over" : "share"}>
      {children}
      <span className="bar">
        <span style={{ width: `${100 * Math.min(part, 1)}%` }} />
      </span>
    </span>
  );
}

/** Without a sort: what failed, and then the order of the script. What was not measured stays last. */
function sorted<Line extends StepLine>(lines: Line[], sort: string, descending: boolean): Line[] {
  if (!Object.hasOwn(COLUMNS, sort))
    return lines.toSorted((a, b) => Number(toneOf(b) === "failed") - Number(toneOf(a) === "failed"));
  return lines.toSorted((first, second) => {
    const [a, b] = [first, second].map(COLUMNS[sort]);
    if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined);
    const sign = typeof a === "string" ? a.localeCompare(String(b), "en", { numeric: true }) : a - Number(b);
    return descending ? -sign : sign;
  });
}
