import { type ReactNode, useState } from "react";
import type { Condition } from "../../runtime/explorer/answers/conditions.ts";
import type { Column } from "../../runtime/query/column-types.ts";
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

const EXAMPLES: Record<string, string> = { number: "1234.5", date: "2007-11-30", boolean: "true" };

export function Filters({ columns }: { columns: Column[] }): ReactNode {
  const [chosen, setChosen] = useState("");
  const column = columns.find(({ name }) => `:${name}` === chosen);
  const [{ where }, change] = useQuery();
  const conditions = parsed(where);
  const apply = (next: Condition[]) =>
    change({ where: next.length > 0 ? JSON.stringify(next) : undefined, offset: undefined });
  const add = (form: FormData) => {
    const field = column?.name ?? null;
    setChosen("");
    apply([...conditions, { field, op: form.get("op") as Condition["op"], value: String(form.get("value")) }]);
  };
  return (
    <form className="toolbar" action={add}>
      <select aria-label="Field to filter" value={chosen} onChange={(event) => setChosen(event.target.value)}>
        <option value="">any field</option>
        {columns.map(({ name }) => (
          <option key={name} value={`:${name}`}>
            {name}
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
      <input
        name="value"
        aria-label="Value to filter by"
        placeholder={EXAMPLES[column?.type?.split(" ")[0] ?? ""] ?? "value"}
        size={14}
        autoComplete="off"
      />
      <button type="submit">Filter</button>
      {conditions.map(({ field, op, value }, at) => (
        <button
          key={at}
          type="button"
          className="chip"
          title="Remove this filter"
          onClick={() => apply(conditions.toSpliced(at, 1))}
        >
          {field ?? (op === "!=" ? "every field" : "any field")} {SIGNS[op]} {value || '""'} ×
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
