"use client";
import { type ReactNode, useEffect, useRef, useState } from "react";
import type { Figure } from "../../runtime/explorer/answers/plot.ts";
import type { Answers } from "../../runtime/explorer/questions.ts";
import type { SqlTable } from "../../runtime/query/sql/list-tables.ts";
import { apiUrl, pageUrl } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager, Switch } from "../parts/controls.tsx";
import { Download } from "../parts/download.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { Grid } from "../parts/table.tsx";
import { AxesChoice } from "../plots/axes-choice.tsx";
import { Chart } from "../plots/chart.tsx";
import { RunChoice } from "../runs/run-choice.tsx";

const PAGE = 100;
const FIRST_ROWS = /^SELECT \* FROM (\w+|".*") LIMIT 100$/;
const ELEMENT_ID = /^\w{6,}:\d+:\d+:\d+$/;

export function SqlPage(): ReactNode {
  const [{ run = "latest", q }, change] = useQuery();
  const [draft, setDraft] = useState(q ?? "");
  useEffect(() => setDraft(q ?? ""), [q]);
  const tables = useAnswer("sql-tables", { run });
  const asked = useAnswer("sql", q ? { run, query: q } : null);
  const submit = (query: string) =>
    query === q ? asked.retry() : change({ q: query, offset: undefined, x: undefined, y: undefined });
  const editor = useRef<HTMLTextAreaElement>(null);
  const insert = (name: string): void => {
    const { selectionStart = draft.length, selectionEnd = draft.length } = editor.current ?? {};
    editor.current?.setRangeText(name, selectionStart, selectionEnd, "end");
    editor.current?.focus();
    setDraft(editor.current?.value ?? draft);
  };
  // What someone has written is never replaced.
  const pick = ({ sql }: SqlTable): void =>
    draft.trim() === "" || FIRST_ROWS.test(draft) ? submit(`SELECT * FROM ${sql} LIMIT 100`) : insert(sql);
  return (
    <>
      <Heading
        title="SQL"
        facts={<span>Each step of the run is a table. The dialect is SQLite's, and queries only read.</span>}
      >
        <RunChoice label="Run" run={run} onChange={(chosen) => change({ run: chosen })} />
      </Heading>
      <div className="columns list-first">
        <Panel title="Tables">
          <Answered asked={tables}>{(list) => <Tables tables={list} onPick={pick} onColumn={insert} />}</Answered>
        </Panel>
        <div className="stack">
          <div className="panel">
            <textarea
              ref={editor}
              className="editor"
              aria-label="Query"
              placeholder="SELECT … FROM …"
              spellCheck={false}
              value={draft}
              onChange={(event) => setDraft(event.target.value)}
              onKeyDown={(event) => event.key === "Enter" && (event.ctrlKey || event.metaKey) && submit(draft)}
            />
            <div className="toolbar">
              <button type="button" className="primary" onClick={() => submit(draft)}>
                Run query
              </button>
              <span className="muted">or Ctrl+Enter</span>
            </div>
          </div>
          {!q && <Empty title="No query yet">Write one, or pick a table to see its first rows.</Empty>}
          <Answered asked={asked} waiting="Running the query…">
            {(result) => <Result result={result} download={apiUrl("sql.csv", { run, query: q })} />}
          </Answered>
        </div>
      </div>
    </>
  );
}

interface TablesProps {
  tables: SqlTable[];
  onPick(table: SqlTable): void;
  onColumn(name: string): void;
}

function Tables({ tables, onPick, onColumn }: TablesProps): ReactNode {
  const list = (some: SqlTable[]) => (
    <ul className="tables">
      {some.map((table) => (
        <li key={table.name}>
          <button type="button" className="link" onClick={() => onPick(table)}>
            <code>
              <Name>{table.sql}</Name>
            </code>
          </button>
          <p>
            {table.columns.map((column, at) => (
              <button
                key={column}
                type="button"
                className="link"
                onClick={() => onColumn(`"${column.replaceAll('"', '""')}"`)}
              >
                {column} {at > 0 && <span className="type">{table.types?.[at]}</span>}
              </button>
            ))}
          </p>
        </li>
      ))}
    </ul>
  );
  return (
    <Scroll className="beside">
      {list(tables.filter(({ stepId }) => stepId !== undefined))}
      <details className="divided">
        <summary>Rastro's own tables</summary>
        {list(tables.filter(({ stepId }) => stepId === undefined))}
      </details>
    </Scroll>
  );
}

function Result({
  result: { columns, rows, truncated, histograms, warnings = [] },
  download,
}: {
  result: Answers["sql"];
  download: string;
}): ReactNode {
  const [{ view, x: chosen, y, offset = "0" }, change] = useQuery();
  const numeric = histograms.map(({ column }) => column);
  const x = chosen ?? numeric.at(-1);
  const plotted = view === "plot" && x !== undefined;
  const [across, up] = [x, y].map((name) => histograms.find(({ column }) => column === name));
  const points = rows.flatMap((row, at) => {
    const [x = null, y = null] = [across?.positions[at], up?.positions[at]];
    return x === null || y === null ? [] : [{ x, y, element: row.find(isElementId) }];
  });
  const figure: Figure =
    y === undefined ? { kind: "histogram", bins: across?.bins ?? [] } : { kind: "scatter", points };
  return (
    <Panel
      title={truncated ? `The first ${count(rows.length, "row")}` : count(rows.length, "row")}
      aside={
        <>
          {plotted && <AxesChoice fields={numeric} x={x} y={y} change={change} />}
          <Download href={download}>Download CSV</Download>
          {x !== undefined && (
            <Switch
              value={plotted ? "Plot" : "Table"}
              options={["Table", "Plot"]}
              onChange={(to) => change({ view: to === "Plot" && "plot" })}
            />
          )}
        </>
      }
    >
      {warnings.map((warning) => (
        <p key={warning} className="note warning">
          {warning}
        </p>
      ))}
      {plotted ? (
        <Chart figure={figure} axes={{ x: across?.axis ?? "number", y: up?.axis ?? "number" }} xName={x} yName={y} />
      ) : (
        <>
          <Grid
            fields={columns}
            rows={rows.slice(Number(offset), Number(offset) + PAGE)}
            cell={(value) =>
              isElementId(value) ? (
                <Link className="id" href={pageUrl("element", { id: value })}>
                  {value}
                </Link>
              ) : undefined
            }
          />
          <Pager offset={Number(offset)} size={PAGE} total={rows.length} onChange={(to) => change({ offset: to })} />
        </>
      )}
      {truncated && (
        <p className="caption">
          The query has more rows than the page shows or plots. The CSV download holds up to a million.
        </p>
      )}
    </Panel>
  );
}

function isElementId(value: unknown): value is string {
  return typeof value === "string" && ELEMENT_ID.test(value);
}
