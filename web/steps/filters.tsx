import type { ReactNode } from "react";
import type { Condition } from "../../runtime/query/browse/conditions.ts";
import { useQuery } from "../data/use-query.ts";

const SIGNS: Record<Condition["op"], string> = {
  contains: "contains",
  "=": "=",
  "!=": "≠",
  "<": "<",
  "<=": "≤",
  ">": ">",
  ">=": "≥",
};

export function Filters({ fields }: { fields: string[] }): ReactNode {
  const [{ where }, change] = useQuery();
  const conditions = parsed(where);
  const apply = (next: Condition[]) =>
    change({ where: next.length > 0 ? JSON.stringify(next) : undefined, offset: undefined });
  const add = (form: FormData) => {
    const field = fields[Number(form.get("field"))] ?? null;
    apply([...conditions, { field, op: form.get("op") as Condition["op"], value: String(form.get("value")) }]);
  };
  return (
    <form className="toolbar" action={add}>
      <select name="field" aria-label="Field to filter">
        <option value={-1}>any field</option>
        {fields.map((field, at) => (
          <option key={field} value={at}>
            {field}
          </option>
        ))}
      </select>
      <select name="op" aria-label="Comparison">
        {Object.entries(SIGNS).map(([op, sign]) => (
          <option key={op} value={op}>
            {sign}
          </option>
        ))}
      </select>
      <input name="value" aria-label="Value to filter by" placeholder="value" size={14} autoComplete="off" />
      <button type="submit">Filter</button>
      {conditions.map(({ field, op, value }, at) => (
        <button
          key={at}
          type="button"
          className="chip"
          title="Remove this filter"
          onClick={() => apply(conditions.toSpliced(at, 1))}
        >
          {field ?? "any field"} {SIGNS[op]} {value || '""'} ×
        </button>
      ))}
    </form>
  );
}

/** The server reports a filter that it cannot read. */
function parsed(where = "[]"): Condition[] {
  try {
    return [...JSON.parse(where)];
  } catch {
    return [];
  }
}
