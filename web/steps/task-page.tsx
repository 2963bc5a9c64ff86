"use client";
import type { ReactNode } from "react";
import type { TaskView } from "../../runtime/query/browse/tasks.ts";
import { pageUrl } from "../data/addresses.ts";
import { bytes, commandLine, duration, elapsed, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { PlainText } from "../parts/code.tsx";
import { Heading, runCrumbs } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered, Status } from "../parts/states.tsx";
import { FailureCard } from "../runs/failures.tsx";

export function TaskPage(): ReactNode {
  const [{ run, step, id }] = useQuery();
  const asked = useAnswer("task", { run, step, id }, { live: ({ task }) => task.status === "running" });
  return <Answered asked={asked}>{(view) => <Task {...view} />}</Answered>;
}

function Task({ runName, stepName, task }: TaskView): ReactNode {
  const { runId, program } = task;
  const command = program?.command ?? task.command;
  const element = (id?: string) =>
    id && (
      <Link className="id" href={pageUrl("element", { id })}>
        {id}
      </Link>
    );
  const lines = (texts: string[] = []) => texts.length > 0 && <code className="lines">{texts.join("\n")}</code>;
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
            <span>{elapsed(task)}</span>
          </>
        }
      />
      <div className={command || task.error ? "columns aside-last" : undefined}>
        <div className="stack">
          {task.error && (
            <FailureCard
              runId={runId}
              error={{ element: task.input, ...task.error, fields: program ? undefined : task.error.fields }}
            />
          )}
          {command && (
            <Panel title="Command">
              <PlainText>{commandLine(command)}</PlainText>
            </Panel>
          )}
          {program &&
            (["stderr", "stdout"] as const).map((stream) => (
              <Panel key={stream} title={stream} aside={program[stream] === "" && "nothing was recorded"}>
                {program[stream] !== "" && <PlainText>{program[stream]}</PlainText>}
              </Panel>
            ))}
        </div>
        <Panel title="Record">
          <Pairs
            pairs={[
              ["Input", element(task.input)],
              ["Output", element(task.output)],
              [
                "Reused from",
                task.reusedFrom && <Link href={pageUrl("run", { id: task.reusedFrom })}>{task.reusedFrom}</Link>,
              ],
              ["Host", task.host],
              ["Exit", program && (program.signal ?? program.exitCode ?? "it never started")],
              ["CPU time", program?.cpuMs !== undefined && duration(program.cpuMs)],
              ["Peak memory", program?.peakMemoryBytes !== undefined && bytes(program.peakMemoryBytes)],
              ["Program", lines(program && [program.path])],
              ["Its content id", lines(program && [program.contentId])],
              ["Depends on", lines(program?.dependencies?.map(({ path }) => path))],
              ["Environment", lines(Object.entries(program?.env ?? {}).map((pair) => pair.join("=")))],
              ["Left out", lines(program?.leftOut)],
            ]}
          />
        </Panel>
      </div>
    </>
  );
}
