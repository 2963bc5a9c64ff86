import { group, max } from "d3-array";
import { type ScaleLinear, scaleLinear, scaleUtc } from "d3-scale";
import { useRouter } from "next/navigation";
import { type ReactNode, useRef } from "react";
import type { RunProgress } from "../../runtime/explorer/answers/run-progress.ts";
import type { Timeline as Tasks } from "../../runtime/explorer/answers/timeline.ts";
import type { RunView } from "../../runtime/explorer/answers/views.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, duration, memory } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Switch } from "../parts/controls.tsx";
import { Name } from "../parts/name.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { useWidth } from "../plots/use-width.ts";

const STRIP = 38;

/** Times are in milliseconds from the run's start. */
type Span = Tasks["tasks"][number] & { from: number; to: number; critical?: number };
type Scale = ScaleLinear<number, number>;

interface TimelineProps {
  run: RunView;
  rows: RunProgress["rows"];
}

export function Timeline({ run, rows }: TimelineProps): ReactNode {
  const [{ critical }, change] = useQuery();
  const asked = useAnswer("timeline", { run: run.runId }, { live: run.status === "running" });
  const { tasks = [], total = 0, criticalMs = 0 } = asked.answer ?? {};
  const shown = tasks.length < total ? `${count(tasks.length)} of ${count(total)} tasks` : count(total, "task");
  return (
    <Panel
      title="Timeline"
      aside={
        <>
          {total > 0 && shown}
          {criticalMs > 0 && (
            <Switch
              value={critical ? "Critical path" : "All"}
              options={["All", "Critical path"]}
              onChange={(chosen) => change({ critical: chosen !== "All" }, "replace")}
            />
          )}
        </>
      }
    >
      <Answered asked={asked}>
        {(timeline) =>
          total > 0 ? (
            <Lanes run={run} rows={rows} timeline={timeline} onlyCritical={critical !== undefined} />
          ) : (
            <Empty title="No tasks">{whyNoTasks(run)}</Empty>
          )
        }
      </Answered>
    </Panel>
  );
}

function whyNoTasks({ provenance, status, steps }: RunView): string {
  if (!provenance) return "The run had provenance off, so it recorded none.";
  if (status === "running") return "Tasks appear here as they begin.";
  return steps.some(({ reused }) => reused > 0) ? "All of the work was reused, so nothing ran." : "Nothing ran.";
}

function Lanes({
  run,
  rows,
  timeline,
  onlyCritical,
}: TimelineProps & { timeline: Tasks; onlyCritical: boolean }): ReactNode {
  const axis = useRef<HTMLDivElement>(null);
  const width = useWidth(axis);
  const router = useRouter();
  const since = (iso: string): number => Date.parse(iso) - Date.parse(run.startedAt);
  const spans = timeline.tasks.map(
    (task): Span => ({
      ...task,
      from: since(task.startedAt),
      to: since(task.endedAt ?? timeline.until),
      critical: task.criticalFrom === undefined ? undefined : since(task.criticalFrom),
    }),
  );
  const end = Math.max(max(spans, ({ to }) => to) ?? 0, 1);
  const x = scaleLinear([0, end], [6, Math.max(width - 22, 7)]).clamp(true);
  const ticks = scaleUtc([0, end], [0, 1])
    .ticks(Math.max(width / 110, 2))
    .map(Number);
  const byStep = group(
    onlyCritical ? spans.filter(({ critical }) => critical !== undefined) : spans,
    ({ step }) => step,
  );
  const measured = spans.filter(
    ({ cpuMs, peakMemoryBytes, status }) => (cpuMs || peakMemoryBytes) && status !== "reused",
  );
  const track = (height: number, marks: ReactNode): ReactNode => (
    <div className="track" style={{ minHeight: height + 8 }}>
      <svg aria-hidden="true">
        {ticks.map((tick) => (
          <line key={tick} className="grid" x1={x(tick)} x2={x(tick)} y2="100%" />
        ))}
        <svg y="50%" overflow="visible" aria-hidden="true">
          <g transform={`translate(0 ${-height / 2})`}>{marks}</g>
        </svg>
      </svg>
    </div>
  );
  const strip = (name: string, amount: (span: Span) => number, text: (peak: number) => string): ReactNode => {
    const { peak, path } = stripOf(measured, amount, x);
    return (
      <div>
        <div>
          {name} <span className="muted">up to {text(peak)}</span>
        </div>
        {track(STRIP, <path className={`area ${name.toLowerCase()}`} d={path} />)}
      </div>
    );
  };
  return (
    <>
      <Scroll className="long">
        <figure className="chart timeline" aria-label="When each task ran. Each step's page lists its tasks.">
          <div className="ticks">
            <div />
            <div ref={axis} className="track">
              <svg aria-hidden="true">
                {ticks.map((tick) => (
                  <text key={tick} x={x(tick)} y={17} textAnchor="middle">
                    {tick === 0
                      ? "0"
                      : duration(tick)
                          .replace(/\.0 s$/, " s")
                          .replace(/ 0 (s|min)$/, "")}
                  </text>
                ))}
              </svg>
            </div>
          </div>
          {rows.map(({ id, name, members }) => {
            const own = (members ?? [{ id }]).flatMap((step) => byStep.get(step.id) ?? []);
            const lanes = packed(own);
            if (lanes.length === 0) return null;
            const lane = Math.min(lanes.length === 1 ? 12 : 8, 64 / lanes.length);
            const bars = lanes.flatMap((each, at) =>
              each.map((span) => (
                // biome-ignore lint/a11y/noStaticElementInteractions: the step's page links to the same tasks.
                <g
                  key={`${span.step} ${span.id}`}
                  className="linked"
                  transform={`translate(0 ${at * lane})`}
                  onClick={() => router.push(pageUrl("task", { run: run.runId, step: span.step, id: span.id }))}
                >
                  <Bar span={span} x={x} height={lane * 0.85} />
                </g>
              )),
            );
            return (
              <div key={id}>
                <div className={own.some(({ critical }) => critical !== undefined) ? "strong" : undefined}>
                  <Name>{name}</Name>
                  {members && ` × ${count(members.length)}`}
                </div>
                {track(lane * lanes.length, bars)}
              </div>
            );
          })}
          {measured.length > 0 &&
            strip(
              "CPU",
              ({ cpuMs = 0, from, to }) => cpuMs / Math.max(to - from, 1),
              (cores) => `${cores.toFixed(1)} cores`,
            )}
          {measured.length > 0 && strip("Memory", ({ peakMemoryBytes = 0 }) => peakMemoryBytes, memory)}
        </figure>
      </Scroll>
      <p className="caption">
        {timeline.criticalMs > 0 && (
          <>
            <span className="swatch" /> The critical path: the chain of tasks that each waited for the one before. They
            took {duration(timeline.criticalMs)} of {duration(since(timeline.until))}.{" "}
          </>
        )}
        {spans.some(({ isProgram }) => isProgram) && "Solid bars are programs. "}A pale bar is a pass over a partition,
        which several steps may share.
        {spans.some((span) => span.status !== "running" && span.endedAt === undefined) &&
          " A dashed bar has no recorded end, and is drawn up to the run's last sign of life."}
      </p>
    </>
  );
}

function Bar({ span, x, height }: { span: Span; x: Scale; height: number }): ReactNode {
  const { from, to, critical, status } = span;
  const open = span.endedAt === undefined && status !== "running";
  const rect = (start: number, className: string): ReactNode => (
    <rect
      className={className}
      x={x(start)}
      width={Math.max(x(to) - x(start) - 1, open ? 16 : 2)}
      height={height}
      rx={1.5}
    />
  );
  const facts = [
    span.group ?? `partition ${span.partition}`,
    status,
    open ? "its end is unknown" : duration(to - from),
    span.cpuMs !== undefined && `CPU ${duration(span.cpuMs)}`,
    span.peakMemoryBytes !== undefined && memory(span.peakMemoryBytes),
    critical !== undefined && "on the critical path",
  ];
  return (
    <>
      <title>{facts.filter(Boolean).join(" · ")}</title>
      {rect(from, `task ${status} ${span.isProgram ? "program" : ""} ${open ? "open" : ""}`)}
      {critical !== undefined && status !== "failed" && rect(critical, "critical")}
    </>
  );
}

/** The sum of an amount over the spans that run at each moment. */
function stripOf(spans: Span[], amount: (span: Span) => number, x: Scale): { peak: number; path: string } {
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
  const y = scaleLinear([0, peak || 1], [STRIP, 2]);
  return {
    peak,
    path: `M${x(0)} ${STRIP}${levels.map((each) => `H${x(each.time)}V${y(each.level)}`).join("")}H${x.range()[1]}`,
  };
}

/** A program runs inside its partition's task, so only the programs are drawn where there are any. */
function packed(spans: Span[]): Span[][] {
  const programs = spans.filter(({ isProgram }) => isProgram);
  const lanes: Span[][] = [];
  for (const span of (programs.length > 0 ? programs : spans).toSorted((a, b) => a.from - b.from)) {
    const free = lanes.find((lane) => lane[lane.length - 1].to <= span.from);
    if (free) free.push(span);
    else lanes.push([span]);
  }
  return lanes;
}
