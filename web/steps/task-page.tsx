"use client";
import type { ReactNode } from "react";
import type { TaskView } from "../../runtime/explorer/answers/tasks.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, duration, elapsed, memory, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Heading, runCrumbs } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered, Status } from "../parts/states.tsx";
import { FailureDetails } from "../runs/failures.tsx";
import { RunLink } from "../runs/pinned.tsx";
import { Command } from "./command.tsx";
import { Environment } from "./environment.tsx";
import { Log } from "./log.tsx";
import { Reads } from "./reads.tsx";

export function TaskPage(): ReactNode {
  const [{ run, step, id }] = useQuery();
  const asked = useAnswer("task", { run, step, id }, { live: ({ task }) => task.status === "running" });
  return <Answered asked={asked}>{(view) => <Task {...view} />}</Answered>;
}

function Task({ runName, stepName, task, environment, failure, redirected }: TaskView): ReactNode {
  const { runId, program } = task;
  const command = program?.command ?? task.command;
  const place = { run: runId, step: task.step, id: task.id };
  const element = (id?: string) =>
    id && (
      <Link className="id" href={pageUrl("element", { id })}>
        {id}
      </Link>
    );
  const lines = (texts: string[] = []) => texts.length > 0 && <code className="lines">{texts.join("\n")}</code>;
  const { cpus, memoryBytes } = program?.resources ?? {};
  const slurm = program?.slurm;
  const fileOf = (stream: "stdin" | "stdout"): ReactNode => {
    const [file, id] = [program?.redirects?.[stream], redirected[stream]];
    if (file === undefined) return undefined;
    return id ? <Link href={pageUrl("element", { id, file })}>{file}</Link> : <code>{file}</code>;
  };
  return (
    <>
      <Heading
        title={task.group ?? `Partition ${task.partition}`}
        crumbs={[...runCrumbs(runId, runName), [stepName, pageUrl("step", { run: runId, step: task.step })]]}
        badge={<Status status={task.status} />}
        facts={
          <>
            <span>task, attempt {task.attempt}</span>
            <span>{moment(task.startedAt)}</span>
            {task.status !== "reused" && <span>{elapsed(task)}</span>}
          </>
        }
      />
      <div className={command || failure ? "columns aside-last" : undefined}>
        <div className="stack">
          {failure && (
            <section className="failure">
              <FailureDetails failure={{ ...failure, output: undefined }} />
            </section>
          )}
          {task.reasons && task.reasons.length > 0 && (
            <Panel title="Why it ran">
              <ul className="reasons">
                {task.reasons.map((reason) => (
                  <li key={reason}>{reason}</li>
                ))}
              </ul>
            </Panel>
          )}
          {command && (
            <Panel title="Command">
              <Command command={command} redirects={program?.redirects} />
            </Panel>
          )}
          {command && (
            <Log
              place={place}
              stream="stderr"
              live={task.status === "running"}
              wentTo={program?.redirects?.stderrToStdout && "stdout"}
            />
          )}
          {command && <Log place={place} stream="stdout" live={task.status === "running"} wentTo={fileOf("stdout")} />}
        </div>
        <div className="stack">
          <Panel title="Record">
            <Pairs
              pairs={[
                ["Input", element(task.input)],
                ["Output", element(task.output)],
                ["stdin from", fileOf("stdin")],
                ["Reused from", task.reusedFrom && <RunLink id={task.reusedFrom} />],
                ["Host", slurm?.node ?? task.host],
                [
                  "Slurm job",
                  slurm &&
                    `${slurm.jobId}${slurm.queuedMs === undefined ? "" : `, after ${duration(slurm.queuedMs)} in the queue`}`,
                ],
                ["Exit", program && (program.signal ?? program.exitCode ?? "none was recorded")],
                ["CPU time", program?.cpuMs !== undefined && duration(program.cpuMs)],
                ["Peak memory", program?.peakMemoryBytes !== undefined && memory(program.peakMemoryBytes)],
                [
                  "Asked for",
                  cpus !== undefined && count(cpus, "core") + (memoryBytes ? ` and ${memory(memoryBytes)}` : ""),
                ],
                ["Program", lines(program && [program.path])],
                ["Its content id", lines(program && [program.contentId])],
                ["Variables", lines(Object.entries(program?.env ?? {}).map((pair) => pair.join("=")))],
                ["Left out", lines(program?.leftOut)],
                ["Never reused", program?.notReusable],
              ]}
            />
          </Panel>
          {environment && <Environment environment={environment} />}
          {program && <Reads place={place} />}
        </div>
      </div>
    </>
  );
}
