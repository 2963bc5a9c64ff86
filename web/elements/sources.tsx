import type { ReactNode } from "react";
import type { ElementCard } from "../../runtime/query/browse/element-cards.ts";
import type { PossibleCause } from "../../runtime/query/trace.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { Link } from "../parts/link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered } from "../parts/states.tsx";
import { Table } from "../parts/table.tsx";

export function SourcesPanel({ id }: { id: string }): ReactNode {
  const asked = useAnswer("sources", { id });
  const sources = asked.answer;
  if (sources?.total === 1 && sources.elements[0].id === id) return null;
  return (
    <>
      <Panel title="Sources" aside={sources && count(sources.total)}>
        <Answered asked={asked} waiting="Tracing back to the sources…">
          {({ elements, total, coarse, sets }) => (
            <>
              {coarse && <CoarseNote />}
              <SourceTable elements={elements} />
              {total > elements.length && (
                <p className="caption">
                  These are the first {elements.length}. See all in{" "}
                  {sets.map(({ set, runId, stepId, step }) => (
                    <Link key={set} className="listed" href={pageUrl("step", { run: runId, step: stepId, set })}>
                      {step}
                    </Link>
                  ))}
                </p>
              )}
            </>
          )}
        </Answered>
      </Panel>
      {sources && sources.possibleCauses.length > 0 && (
        <PossibleCauses className="panel" causes={sources.possibleCauses} />
      )}
    </>
  );
}

export function SourceTable({ elements }: { elements: ElementCard[] }): ReactNode {
  return (
    <Table head={["Source", "Step", "Value"]}>
      {elements.map(({ id, step, label, source, files }) => (
        <tr key={id}>
          <td title={source?.path}>
            <Link href={pageUrl("element", { id })}>
              {source ? baseName(source.path) + (files === undefined ? `:${source.line}` : "") : id}
            </Link>
          </td>
          <td>{step}</td>
          <td className="rest" title={label}>
            {label}
          </td>
        </tr>
      ))}
    </Table>
  );
}

export function CoarseNote(): ReactNode {
  return (
    <p className="note warning">
      The trace passes a step that saw many inputs at once, so some sources may have had no part in it.
    </p>
  );
}

export function PossibleCauses({ causes, className }: { causes: PossibleCause[]; className: string }): ReactNode {
  return (
    <details className={className} open={causes.some(({ actions }) => actions.length > 0)}>
      <summary>Possible causes that no edge shows</summary>
      <p className="caption">These values reached a step through the script. They may have shaped this element.</p>
      <Pairs
        pairs={causes.map(({ step, captured, actions }) => [
          step,
          <code key={step} className="lines">
            {[
              ...captured.map(({ name, preview }) => `${name} = ${preview}`),
              ...actions.map(
                ({ op, step, result }) => `after ${step}.${op}()${result === undefined ? "" : ` gave ${result}`}`,
              ),
            ].join("\n")}
          </code>,
        ])}
      />
    </details>
  );
}
