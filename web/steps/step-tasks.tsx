import type { ReactNode } from "react";
import { pageUrl } from "../data/addresses.ts";
import { commandText, count, duration, elapsed, memory } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager } from "../parts/controls.tsx";
import { Link } from "../parts/link.tsx";
import { Panel } from "../parts/panel.tsx";
import { Answered, Status } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";

const PAGE = 12;

export function StepTasks({ run, step, live }: { run: string; step: number; live: boolean }): ReactNode {
  const [{ tasks: offset = "0", task: search }, change] = useQuery();
  const asked = useAnswer("tasks", { run, step, search, offset, limit: PAGE }, { live, keep: true });
  if (asked.answer?.total === 0 && search === undefined && !asked.loading) return null;
  return (
    <Panel
      title="Tasks"
      aside={
        asked.answer && (
          <>
            {count(asked.answer.total)}
            {(asked.answer.total > PAGE || search !== undefined) && (
              <input
                type="search"
                aria-label="Search tasks"
                placeholder="Search by group or status"
                defaultValue={search}
                onChange={(event) => change({ task: event.target.value, tasks: undefined }, "replace")}
              />
            )}
          </>
        )
      }
    >
      <Answered asked={asked}>
        {({ tasks, total }) => {
          const programs = tasks.some(({ command }) => command);
          return (
            <>
              <Table
                head={[
                  "Task",
                  "Status",
                  programs ? "Duration#" : "Whole pass#",
                  ...(programs ? ["CPU#", "Memory#", "Command"] : ["Host"]),
                ]}
              >
                {tasks.map((task) => (
                  <tr key={task.id}>
                    <td>
                      <Link href={pageUrl("task", { run, step, id: task.id })}>
                        {task.group ?? `partition ${task.partition}`}
                      </Link>
                      {task.attempt > 1 && <span className="muted"> attempt {task.attempt}</span>}
                      {(task.error ?? task.reasons?.[0]) && (
                        <p className="muted small reason">{task.error?.split("\n")[0] ?? task.reasons?.join("; ")}</p>
                      )}
                    </td>
                    <td>
                      <Status status={task.status} />
                    </td>
                    <td className="number">{elapsed(task)}</td>
                    {programs && <td className="number">{task.cpuMs !== undefined && duration(task.cpuMs)}</td>}
                    {programs && (
                      <td className="number">{task.peakMemoryBytes !== undefined && memory(task.peakMemoryBytes)}</td>
                    )}
                    <td className="rest" title={task.command && commandText(task.command)}>
                      {programs ? <code>{task.command && commandText(task.command)}</code> : task.host}
                    </td>
                  </tr>
                ))}
              </Table>
              {!programs && (
                <p className="caption">
                  Steps that follow each other share one pass over a partition, and so its time.
                </p>
              )}
              <Pager offset={Number(offset)} size={PAGE} total={total} onChange={(to) => change({ tasks: to })} />
            </>
          );
        }}
      </Answered>
    </Panel>
  );
}
