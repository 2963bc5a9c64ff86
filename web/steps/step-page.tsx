"use client";
import type { ReactNode } from "react";
import type { StepView } from "../../runtime/explorer/answers/views.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, bytes, count, duration } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Code } from "../parts/code.tsx";
import { Heading, runCrumbs } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Menu } from "../parts/menu.tsx";
import { Name } from "../parts/name.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered, Empty, Status } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";
import { progressText } from "../runs/progress-text.ts";
import { Environment } from "./environment.tsx";
import { StepElements } from "./step-elements.tsx";
import { StepTasks } from "./step-tasks.tsx";

const MOST_BUTTONS = 3;

export function StepPage(): ReactNode {
  const [{ run = "latest", step }] = useQuery();
  const asked = useAnswer("step", { run, step }, { live: (view) => view.run.status === "running" });
  return <Answered asked={asked}>{(view) => <Step view={view} />}</Answered>;
}

function Step({ view }: { view: StepView }): ReactNode {
  const { run, step, line } = view;
  const live = run.status === "running" && (step.status === "running" || step.status === "waiting");
  return (
    <>
      <Heading
        title={step.name}
        crumbs={runCrumbs(run.runId, run.name)}
        badge={<Status status={step.status} />}
        facts={
          <>
            <code>{step.op}</code>
            <span>{progressText(line)}</span>
            {step.reused > 0 && <span>{count(step.reused)} reused</span>}
            <span>{count(step.partitions, "partition")}</span>
            {line.ownMs !== undefined && <span>own time {duration(line.ownMs)}</span>}
            {line.cpuMs !== undefined && <span>CPU {duration(line.cpuMs)}</span>}
          </>
        }
      >
        <Neighbours run={run.runId} steps={view.parents} text={(name) => `← ${name}`} />
        <Neighbours run={run.runId} steps={view.children} text={(name) => `${name} →`} />
      </Heading>
      {run.provenance ? (
        <StepElements
          key={`${run.runId} ${step.id}`}
          run={run.runId}
          step={step.id}
          live={live}
          below={<StepTasks run={run.runId} step={step.id} live={live} />}
          beside={<Definition view={view} />}
        />
      ) : (
        <div className="columns aside-last">
          <Empty title="No elements were recorded">
            Run the workflow without <code>--no-provenance</code> to keep them.
          </Empty>
          <Definition view={view} />
        </div>
      )}
    </>
  );
}

interface NeighboursProps {
  run: string;
  steps: StepView["parents"];
  text(name: string): string;
}

/** Every round of a loop may read one step, so many go into a menu. */
function Neighbours({ run, steps, text }: NeighboursProps): ReactNode {
  const many = steps.length > MOST_BUTTONS;
  const links = steps.map(({ id, name }) => (
    <Link key={id} className={many ? undefined : "button"} href={pageUrl("step", { run, step: id })}>
      {many ? <Name>{name}</Name> : text(name)}
    </Link>
  ));
  return many ? <Menu label={text(count(steps.length, "step"))}>{links}</Menu> : links;
}

function Definition({ view: { run, step, line, environment, inputs, inputCount } }: { view: StepView }): ReactNode {
  const { site, origin } = step;
  const explained = run.resume && run.status !== "running" && line.ran > 0 && line.reasons.length === 0;
  const reruns = useAnswer("reruns", explained ? { run: run.runId } : null).answer ?? [];
  const reasons = [
    ...line.reasons.map(([reason, tasks]) => `${reason} (${count(tasks, "task")})`),
    ...(reruns.find(({ stepId }) => stepId === step.id)?.reasons ?? []),
  ];
  return (
    <div className="stack">
      {reasons.length > 0 && (
        <Panel title="Why it ran">
          <ul className="reasons">
            {reasons.map((reason) => (
              <li key={reason}>{reason}</li>
            ))}
          </ul>
        </Panel>
      )}
      {step.code && (
        <Panel title="Code" aside={site && <code title={site.path}>{`${baseName(site.path)}:${site.line}`}</code>}>
          <Code>{step.code}</Code>
        </Panel>
      )}
      <Panel title="Definition">
        <Pairs
          pairs={[
            ["Operator", <code key="op">{step.op}</code>],
            [
              "Written at",
              site && !step.code && <code title={site.path}>{`${baseName(site.path)}:${site.line}`}</code>,
            ],
            ["Schema", step.fields ? <code>{step.fields.join(", ")}</code> : "the default one"],
            [
              "Lineage",
              step.coarse ? "coarse: each output derives from all the inputs that the function saw" : "exact",
            ],
            [
              "Reads",
              origin && (
                <Link href={pageUrl("step", { run: origin.runId, step: origin.step })}>
                  a step of run {origin.runId}
                </Link>
              ),
            ],
            ["Never reused", step.notReusable],
          ]}
        />
      </Panel>
      {environment && <Environment environment={environment} />}
      {step.captured.length > 0 && (
        <Panel title="Captured values">
          <Pairs pairs={step.captured.map(({ name, preview }) => [name, <code key={name}>{preview}</code>])} />
        </Panel>
      )}
      {inputs.length > 0 && (
        <Panel
          title="Input files"
          aside={inputCount > inputs.length && `the first ${inputs.length} of ${count(inputCount)}`}
        >
          <Table head={["File", "Size#"]}>
            {inputs.map(({ path, size }, at) => (
              <tr key={at}>
                <td className="rest" title={path}>
                  {baseName(path)}
                </td>
                <td className="number">{bytes(size)}</td>
              </tr>
            ))}
          </Table>
        </Panel>
      )}
    </div>
  );
}
