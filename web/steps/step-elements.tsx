import type { ReactNode } from "react";
import type { ElementPage } from "../../runtime/explorer/answers/element-page.ts";
import type { Column } from "../../runtime/query/column-types.ts";
import { pageUrl, type Query } from "../data/addresses.ts";
import { baseName, count, placeOf } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager } from "../parts/controls.tsx";
import { Link } from "../parts/link.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty, Loading } from "../parts/states.tsx";
import { Cell, classOfColumn, SortHead } from "../parts/table.tsx";
import { AxesChoice } from "../plots/axes-choice.tsx";
import { Chart } from "../plots/chart.tsx";
import { Filters } from "./filters.tsx";

const PAGE = 25;
/** A larger step is plotted only when someone asks. */
const PLOTTED_AT_ONCE = 100_000;

interface StepElementsProps {
  run: string;
  step: number;
  live: boolean;
  /** What follows the table, and what follows the plot. */
  below: ReactNode;
  beside: ReactNode;
}

export function StepElements({ run, step, live, below, beside }: StepElementsProps): ReactNode {
  const [{ set, where, all, sort, descending, offset = "0", x, y }, change] = useQuery();
  const scope = { run, step, set, where, all };
  const asked = useAnswer(
    "elements",
    { ...scope, sort, descending, offset, limit: PAGE },
    { live: live && !all, keep: true },
  );
  const page = asked.answer;
  const survey = useAnswer("columns", { run, step, where }, { live, keep: true }).answer;
  // The step's columns come after the page's own, which stand in for them meanwhile.
  const known = new Set(survey?.columns.map(({ name }) => name));
  const columns = [...(survey?.columns ?? []), ...(page?.columns ?? []).filter(({ name }) => !known.has(name))];
  const ofType = (type: string): string[] =>
    columns.filter((column) => column.type?.startsWith(type)).map(({ name }) => name);
  const plottable = [...ofType("date"), ...ofType("number")];
  const plotted = x ?? (survey && plottable.at(-1));
  return (
    <div className="columns aside-last">
      <div className="stack">
        <Panel
          title="Elements"
          aside={
            asked.loading && page ? (
              <Loading>Reading…</Loading>
            ) : (
              page && (where ? `${count(page.matching)} of ${count(page.scanned)} match` : count(page.total))
            )
          }
        >
          <Filters columns={columns} />
          {survey?.misfits.map((misfit) => (
            <p key={misfit} className="note warning">
              {misfit}
            </p>
          ))}
          {set && (
            <p className="note">
              Only the {set.split("~").at(-1)?.startsWith("forward") ? "descendants" : "ancestors"} of{" "}
              <Link href={pageUrl("element", { id: set.split("~")[0] })}>one element</Link> are shown.
              <button type="button" onClick={() => change({ set: undefined, offset: undefined })}>
                Show the whole step
              </button>
            </p>
          )}
          <Answered asked={asked}>
            {(page) => (
              <>
                <Partial what="The sort and the filter cover" {...page} />
                {page.elements.length > 0 ? (
                  <Rows page={page} columns={columns} />
                ) : (
                  <Empty title={where ? "No element matches" : "No elements"}>
                    {where
                      ? "Remove a filter to see more."
                      : live
                        ? "They appear here as the step makes them."
                        : "The step gave none."}
                  </Empty>
                )}
                {survey && survey.moreFields > 0 && (
                  <p className="caption">{count(survey.moreFields, "more field")} can be read with SQL.</p>
                )}
                {survey?.firstOnly && (
                  <p className="caption">The fields are those of the first {count(survey.firstOnly)} elements.</p>
                )}
                <Pager
                  offset={Number(offset)}
                  size={PAGE}
                  total={page.matching}
                  onChange={(to) => change({ offset: to })}
                />
              </>
            )}
          </Answered>
        </Panel>
        {below}
      </div>
      <div className="stack">
        {page && plotted !== undefined && (page.total > 1 || x !== undefined) && (
          <Panel title="Plot" aside={<AxesChoice fields={plottable} x={plotted} y={y} change={change} />}>
            {x !== undefined || page.total <= PLOTTED_AT_ONCE ? (
              <StepPlot scope={scope} x={plotted} y={y} live={live && !all} />
            ) : (
              <Empty title="This step is large">
                <button type="button" onClick={() => change({ x: plotted })}>
                  Plot {plotted}
                </button>
              </Empty>
            )}
          </Panel>
        )}
        {beside}
      </div>
    </div>
  );
}

function Rows({ page, columns }: { page: ElementPage; columns: Column[] }): ReactNode {
  const places = columns.map((column) => page.columns.findIndex(({ name }) => name === column.name));
  const sourced = page.elements.some(({ source }) => source);
  const filed = page.elements.some(({ group }) => group !== undefined);
  return (
    <Scroll className="tall">
      <table className="packed">
        <thead>
          <tr>
            <th>Element</th>
            {columns.map((column) => (
              <SortHead key={column.name} name={column.name} className={classOfColumn(column)}>
                <span className="type">{column.type?.replace(" as text", "") ?? "empty"}</span>
              </SortHead>
            ))}
            {sourced && <th>Source</th>}
          </tr>
        </thead>
        {page.elements.map(({ id, rows, moreRows, source, group }) => (
          <tbody key={id} className="element">
            {(rows.length > 0 ? rows : [[]]).map((row, line) => (
              <tr key={line}>
                <td>
                  {line === 0 && (
                    <Link className={group ? "strong" : "id"} href={pageUrl("element", { id })}>
                      {group || placeOf(id)}
                    </Link>
                  )}
                </td>
                {columns.map((column, at) => (
                  <td key={column.name} className={classOfColumn(column)}>
                    {rows.length > 0 && places[at] >= 0 && <Cell value={row[places[at]]} />}
                  </td>
                ))}
                {sourced && (
                  <td className="muted" title={source?.path}>
                    {line === 0 && source && baseName(source.path) + (filed ? "" : `:${source.line}`)}
                  </td>
                )}
              </tr>
            ))}
            {moreRows > 0 && (
              <tr>
                <td />
                <td colSpan={columns.length + Number(sourced)} className="muted">
                  and {count(moreRows, "more row")}
                </td>
              </tr>
            )}
          </tbody>
        ))}
      </table>
    </Scroll>
  );
}

function StepPlot({ scope, x, y, live }: { scope: Query; x: string; y?: string; live: boolean }): ReactNode {
  const asked = useAnswer("plot", { ...scope, x, y }, { live });
  return (
    <Answered asked={asked} waiting="Reading the values…">
      {(plot) => (
        <>
          <Partial what="The plot covers" {...plot} />
          {plot.rows > 0 ? (
            <Chart figure={plot} axes={plot.axes} xName={x} yName={y} />
          ) : (
            <Empty title="No numbers to plot">Choose other fields, or remove a filter.</Empty>
          )}
          <p className="caption">
            {plot.stride > 1 ? `One in every ${count(plot.stride)} of ` : ""}
            {count(plot.rows, "row")}.{plot.skipped > 0 && ` ${count(plot.skipped)} without a value are left out.`}
            {plot.kind === "scatter" && " Click a point for its element."}
          </p>
        </>
      )}
    </Answered>
  );
}

function Partial({ what, scanned, total }: { what: string; scanned: number; total: number }): ReactNode {
  const [, change] = useQuery();
  if (scanned >= total) return null;
  return (
    <p className="note warning">
      {what} only the first {count(scanned)} of {count(total)} elements.
      <button type="button" onClick={() => change({ all: true, offset: undefined })}>
        Read them all
      </button>
    </p>
  );
}
