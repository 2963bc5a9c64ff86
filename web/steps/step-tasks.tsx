import type { ReactNode } from "react";
import { pageUrl } from "../data/addresses.ts";
import { bytes, commandLine, count, duration, elapsed } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager } from "../parts/controls.tsx";
import { Link } from "../parts/link.tsx";
import { Panel } from "../parts/panel.tsx";
import { Answered, Status } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";

const PAGE = 12;

export function StepTasks({ run, step, live }: { run: string; step: number; live: boolean }): ReactNode {
  const [{ tasks: offset = "0" }, change] = useQuery();
  const asked = useAnswer("tasks", { run, step, offset, limit: PAGE }, { live, keep: true });
  if (asked.answer?.total === 0) return null;
  return (
    <Panel title="Tasks" aside={asked.answer && count(asked.answer.total)}>
      <Answered asked={asked}>
        {({ tasks, total }) => {
          const programs = tasks.some(({ command }) => command);
          return (
            <>
              <Table head={["Task", "Status", "Duration#", ...(programs ? ["CPU#", "Memory#", "Command"] : ["Host"])]}>
                {tasks.map((task) => (
                  <tr key={task.id}>
                    <td>
                      <Link href={pageUrl("task", { run, step, id: task.id })}>
                        {task.group ?? `partition ${task.partition}`}
                      </Link>
                      {task.attempt > 1 && <span className="muted"> attempt {task.attempt}</span>}
                    </td>
                    <td title={task.error}>
                      <Status status={task.status} />
                    </td>
                    <td className="number">{elapsed(task)}</td>
                    {programs && <td className="number">{task.cpuMs !== undefined && duration(task.cpuMs)}</td>}
                    {programs && (
                      <td className="number">{task.peakMemoryBytes !== undefined && bytes(task.peakMemoryBytes)}</td>
                    )}
                    <td className="rest" title={task.command && commandLine(task.command)}>
                      {programs ? <code>{task.command && commandLine(task.command)}</code> : task.host}
                    </td>
                  </tr>
                ))}
              </Table>
              <Pager offset={Number(offset)} size={PAGE} total={total} onChange={(to) => change({ tasks: to })} />
            </>
          );
        }}
      </Answered>
    </Panel>
  );
}
