import { firstFew } from "../../model/first-few.ts";
import type { TaskRecord } from "../../model/records.ts";

const MOST_REASONS = 10;
const MOST_GROUPS = 3;

/** What a step's tasks say of why they ran, the commonest first. A reason that not `all` groups have names its groups. */
export function reasonsOfTasks(
  tasks: readonly Pick<TaskRecord, "group" | "reasons">[],
  all = new Set(tasks.map(({ group }) => group)).size,
): string[] {
  const groups = new Map<string, Set<string>>();
  for (const { group = "", reasons = [] } of tasks) {
    for (const reason of reasons) groups.set(reason, (groups.get(reason) ?? new Set()).add(group));
  }
  const sorted = [...groups].sort(([a, some], [b, others]) => others.size - some.size || a.localeCompare(b));
  return [
    ...sorted
      .slice(0, MOST_REASONS)
      .map(([reason, some]) => (some.size === all ? reason : `${reason}, on ${listed(some)}`)),
    ...(sorted.length > MOST_REASONS ? [`and ${sorted.length - MOST_REASONS} more reasons`] : []),
  ];
}

function listed(groups: Set<string>): string {
  return firstFew([...groups].sort(), MOST_GROUPS);
}
