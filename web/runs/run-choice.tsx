import type { ReactNode } from "react";
import { moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { Select } from "../parts/controls.tsx";

export function RunChoice({
  label,
  run = "",
  onChange,
}: {
  label: string;
  run?: string;
  onChange(run: string): void;
}): ReactNode {
  const runs = useAnswer("runs", { limit: 200 }).answer?.runs ?? [];
  const options = runs.map(({ runId, name, startedAt }): [string, string] => [
    runId,
    `${name} · ${runId} · ${moment(startedAt)}`,
  ]);
  const [named, other] = runs.filter(({ runId }) => run !== "" && runId.startsWith(run));
  const value = named && !other ? named.runId : run;
  if (value !== named?.runId) options.unshift([run, run || "choose a run"]);
  return <Select label={label} value={value} options={options} onChange={onChange} />;
}
