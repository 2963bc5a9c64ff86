import type { ReactNode } from "react";
import type { ElementCard } from "../../runtime/explorer/answers/element-cards.ts";
import type { Causes } from "../../runtime/explorer/answers/lineage.ts";
import type { Listing } from "../../runtime/explorer/answers/shorten.ts";
import type { TracedInput } from "../../runtime/query/programs/traced-inputs.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, bytes, count, placeOf } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { FileLink } from "../files/file-link.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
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
          {({ elements, total, sets, ...rest }) => (
            <>
              <Doubts {...rest} />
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
      {sources && sources.inputs.total > 0 && (
        <Panel title="Inputs on the way" aside={count(sources.inputs.total)}>
          <InputTable inputs={sources.inputs} />
        </Panel>
      )}
      {sources && <PossibleCauses className="panel" causes={sources.causes} />}
    </>
  );
}

export function SourceTable({ elements, title = "Source" }: { elements: ElementCard[]; title?: string }): ReactNode {
  return (
    <Table head={[title, "Step", "Value"]}>
      {elements.map(({ id, step, label, source, files }) => (
        <tr key={id}>
          <td title={source?.path}>
            <Link href={pageUrl("element", { id })}>
              {source ? baseName(source.path) + (files === undefined ? `:${source.line}` : "") : placeOf(id)}
            </Link>
          </td>
          <td className="cell" title={step}>
            {step}
          </td>
          <td className="rest" title={label}>
            {label}
          </td>
        </tr>
      ))}
    </Table>
  );
}

export function PossibleCauses({ causes, className }: { causes: Causes; className: string }): ReactNode {
  const { captured, moreCaptured, actions, moreActions } = causes;
  if (captured.length + actions.length === 0) return null;
  return (
    <details className={className} open>
      <summary>Possible causes that no edge shows</summary>
      <Pairs
        pairs={[
          ...captured.map(({ step, name, preview }): [string, ReactNode] => [
            step,
            <code key={name}>{`${name} = ${preview}`}</code>,
          ]),
          ...actions.map(({ op, step, result }): [string, ReactNode] => [
            `${step}.${op}()`,
            <code key={op}>{result}</code>,
          ]),
        ]}
      />
      <p className="caption">
        These values reached a step through the script, or could have. They may have shaped this element.
        {moreCaptured + moreActions > 0 && ` "rastro trace" lists ${count(moreCaptured + moreActions)} more.`}
      </p>
    </details>
  );
}

export function InputTable({ inputs: { items, total } }: { inputs: Listing<TracedInput> }): ReactNode {
  return (
    <>
      <Table head={["Input file", "Came in at", "Size#"]}>
        {items.map((input) => (
          <tr key={`${input.runId} ${input.stepId} ${input.path} ${input.contentId}`}>
            <td className="prose">
              <FileLink {...input} />
            </td>
            <td className="wraps">
              <Link href={pageUrl("step", { run: input.runId, step: input.stepId })}>
                <Name>{input.step}</Name>
              </Link>
            </td>
            <td className="number">{bytes(input.size)}</td>
          </tr>
        ))}
      </Table>
      {total > items.length && (
        <p className="caption">
          The first {items.length} of {count(total)}.
        </p>
      )}
    </>
  );
}

export function Doubts({
  coarse,
  observed,
  preview,
  unknownInputs = [],
}: {
  coarse: boolean;
  observed: boolean;
  preview?: number;
  unknownInputs?: string[];
}): ReactNode {
  const more = unknownInputs.length > 10 ? ` and ${count(unknownInputs.length - 10)} more` : "";
  const doubts = [
    unknownInputs.length > 0 &&
      `Also read, with no content on record: ${unknownInputs.slice(0, 10).join(", ")}${more}.`,
    coarse && "The trace passes a step that saw many inputs at once, so some sources may have had no part in it.",
    !observed && "A program on the way was not observed, so it may have read files that are not listed.",
    preview !== undefined && `This comes from a preview, which read ${count(preview, "record")} from each source.`,
  ].filter(Boolean);
  return doubts.length > 0 && <p className="note warning">{doubts.join(" ")}</p>;
}
