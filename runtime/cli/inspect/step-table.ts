import type { Step } from "../../provenance/step-summary.ts";
import { table } from "../text.ts";

export function stepTable(steps: Step[]): string {
  const anyReused = steps.some(({ reused }) => reused > 0);
  return table(
    ["id", "step", "op", "from", "status", "elements", ...(anyReused ? ["reused"] : [])],
    steps.map(({ id, name, op, parents, status, elements, reused }) => [
      id,
      name,
      op,
      parents.join(","),
      status,
      elements,
      reused,
    ]),
  );
}
