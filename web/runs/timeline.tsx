import { group, max } from "d3-array";
import { type ScaleLinear, scaleLinear } from "d3-scale";
import { useRouter } from "next/navigation";
import { type ReactNode, useRef } from "react";
import type { TaskLine, TaskList } from "../../runtime/query/browse/tasks.ts";
import type { RunView } from "../../runtime/query/browse/views.ts";
import { pageUrl } from "../data/addresses.ts";
import { bytes, count, duration } from "../data/format.ts";
import type { Asked } from "../data/use-answer.ts";
import { Panel } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { useWidth } from "../plots/use-width.ts";

const LEFT = 118;
const RIGHT = 26;
const STRIP = 46;

/** Times are in milliseconds from the run's start. */
type Span = TaskLine & { from: number; to: number };

export function Timeline({ run, asked }: { run: RunView; asked: Asked<TaskList> }): ReactNode {
  const { tasks = [], total = 0 } = asked.answer ?? {};
  const shown =
    tasks.length < total ? `the ${count(tasks.length)} longest of ${count(total)} tasks` : count(total, "task");
  return (
    <Panel title="Timeline" aside={total > 0 && shown}>
      <Answered asked={asked}>
        {() =>
          total > 0 ? (
            <Lanes run={run} tasks={tasks} />
          ) : (
            <Empty title="No tasks">
              {run.provenance ? "Tasks appear here as they begin." : "The run had provenance off, so it recorded none."}
            </Empty>
          )
        }
      </Answered>
    </Panel>
  );
}

function Lanes({ run, tasks }: { run: RunView; tasks: TaskLine[] }): ReactNode {
  const frame = useRef<HTMLElement>(null);
  const width = useWidth(frame);
  const router = useRouter();
  const since = (iso: string): number => Date.parse(iso) - Date.parse(run.startedAt);
  const now =
    run.status === "running"
      ? since(new Date().toISOString())
      : (max(tasks, (task) => since(task.endedAt ?? task.startedAt)) ?? 0);
  const spans = tasks.map(
    (task): Span => ({ ...task, from: since(task.startedAt), to: task.endedAt ? since(task.endedAt) : now }),
  );
  const x = scaleLinear([0, Math.max(now, max(spans, ({ to }) => to) ?? 0, 1)], [LEFT, width - RIGHT]).clamp(true);
  const byStep = group(spans, ({ step }) => step);
  let bottom = 30;
  const rows = run.steps.flatMap(({ id, name }) => {
    const lanes = packed(byStep.get(id) ?? []);
    if (lanes.length === 0) return [];
    const lane = Math.min(lanes.length === 1 ? 12 : 9, 72 / lanes.length);
    const row = { id, name, lanes, lane, top: bottom, height: Math.max(lane * lanes.length, 12) };
    bottom += row.height + 9;
    return [row];
  });
  const measured = spans.filter(
    ({ cpuMs, peakMemoryBytes, status }) => (cpuMs || peakMemoryBytes) && status !== "reused",
  );
  const height = bottom + (measured.length > 0 ? 2 * STRIP + 12 : 4);
  return (
    <>
      <figure ref={frame} className="chart" style={{ height }}>
        {width > 0 && (
          <svg
            width={width}
            height={height}
            role="img"
            aria-label="When each task ran. Each step's page lists its tasks."
          >
            {x.ticks(width / 130).map((tick) => (
              <g key={tick} transform={`translate(${x(tick)} 0)`}>
                <line className="grid" y1={22} y2={height - 8} />
                <text y={16} textAnchor="middle">
                  {tick === 0
                    ? "0"
                    : duration(tick)
                        .replace(/\.0 s$/, " s")
                        .replace(/ 0 (s|min)$/, "")}
                </text>
              </g>
            ))}
            {rows.map((row) => (
              <g key={row.id} transform={`translate(0 ${row.top})`}>
                <text className="name" x={14} y={row.height / 2} dy="0.32em">
                  {row.name.length > 15 ? `${row.name.slice(0, 14)}…` : row.name}
                </text>
                {row.lanes.flatMap((lane, at) =>
                  lane.map((span) => (
                    // biome-ignore lint/a11y/noStaticElementInteractions: the step's page links to the same tasks.
                    <rect
                      key={span.id}
                      className={`task linked ${span.status} ${span.group === undefined ? "" : "program"}`}
                      x={x(span.from)}
                      width={Math.max(x(span.to) - x(span.from) - 1, 2)}
                      y={at * row.lane}
                      height={row.lane * 0.85}
                      rx={1.5}
                      onClick={() => router.push(pageUrl("task", { run: run.runId, step: row.id, id: span.id }))}
                    >
                      <title>{describe(span)}</title>
                    </rect>
                  )),
                )}
              </g>
            ))}
            {measured.length > 0 && (
              <>
                <Strip
                  name="CPU"
                  top={bottom}
                  x={x}
                  spans={measured}
                  amount={({ cpuMs = 0, from, to }) => cpuMs / Math.max(to - from, 1)}
                  text={(cores) => `${cores.toFixed(1)} cores`}
                />
                <Strip
                  name="Memory"
                  top={bottom + STRIP}
                  x={x}
                  spans={measured}
                  amount={({ peakMemoryBytes = 0 }) => peakMemoryBytes}
                  text={bytes}
                />
              </>
            )}
          </svg>
        )}
      </figure>
      <p className="caption">
        {measured.length > 0
          ? "Solid bars are programs; pale ones are passes over a partition. CPU adds up the programs' means, and memory their peaks."
          : "Steps that run in one pass share its bars. CPU and memory are measured only for programs."}
      </p>
    </>
  );
}

interface StripProps {
  name: string;
  top: number;
  x: ScaleLinear<number, number>;
  spans: Span[];
  amount(span: Span): number;
  text(peak: number): string;
}

function Strip({ name, top, x, spans, amount, text }: StripProps): ReactNode {
  const changes = spans
    .flatMap((span) => [
      [span.from, amount(span)],
      [span.to, -amount(span)],
    ])
    .sort((a, b) => a[0] - b[0] || a[1] - b[1]);
  let level = 0;
  const levels = changes.map(([time, change]) => {
    level += change;
    return { time, level };
  });
  const peak = max(levels, (each) => each.level) ?? 0;
  const y = scaleLinear([0, peak || 1], [STRIP, 10]);
  return (
    <g transform={`translate(0 ${top})`}>
      <text className="name" x={14} y={STRIP - 20}>
        {name}
      </text>
      <text x={14} y={STRIP - 6}>
        up to {text(peak)}
      </text>
      <path
        className={`area ${name.toLowerCase()}`}
        d={`M${LEFT} ${STRIP}${levels.map((each) => `H${x(each.time)}V${y(each.level)}`).join("")}H${x.range()[1]}`}
      />
    </g>
  );
}

/** A program runs inside its partition's task, so only the programs are drawn where there are any. */
function packed(spans: Span[]): Span[][] {
  const programs = spans.filter(({ group }) => group !== undefined);
  const lanes: Span[][] = [];
  for (const span of programs.length > 0 ? programs : spans) {
    const free = lanes.find((lane) => lane[lane.length - 1].to <= span.from);
    if (free) free.push(span);
    else lanes.push([span]);
  }
  return lanes;
}

function describe({ group, partition, status, from, to, cpuMs, peakMemoryBytes }: Span): string {
  const measures = [
    cpuMs !== undefined && `CPU ${duration(cpuMs)}`,
    peakMemoryBytes !== undefined && bytes(peakMemoryBytes),
  ];
  return [group ?? `partition ${partition}`, status, duration(to - from), ...measures].filter(Boolean).join(" · ");
}
