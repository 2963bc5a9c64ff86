import { type ReactNode, useMemo, useState } from "react";
import type { ElementCard } from "../../runtime/explorer/answers/element-cards.ts";
import type { Direction } from "../../runtime/explorer/answers/element-sets.ts";
import type { LineageNode } from "../../runtime/explorer/answers/lineage.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, count } from "../data/format.ts";
import { useQuery } from "../data/use-query.ts";
import { Graph } from "../graph/graph.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Failure, Loading } from "../parts/states.tsx";
import { sideOf, useLineage } from "./use-lineage.ts";

type OfElements = Exclude<LineageNode, { kind: "inputs" }>;

export function Lineage({ start }: { start: ElementCard }): ReactNode {
  const [{ open = "" }, change] = useQuery();
  const [tries, setTries] = useState(0);
  const graph = useLineage(
    useMemo(() => ({ kind: "element", ...start }), [start]),
    open,
    tries,
  );
  const edges = [...graph.edges.values()];
  const opener = (node: LineageNode, direction: Direction) => {
    const side = sideOf(direction, node.id);
    if (node.kind === "inputs" || graph.done.has(side) || graph.busy) return null;
    const label = `Show ${direction === "back" ? "the parents" : "the children"} of ${nameOf(node)} in ${node.step}`;
    // A side that was only reached may have more edges. Its button shows on hover or focus, beside the edge.
    const joined = edges.some((edge) => (direction === "back" ? edge.to : edge.from) === node.id);
    if (joined && node.kind === "fold") return null;
    return (
      <button
        type="button"
        className={`opener ${direction} ${joined ? "joined" : ""}`}
        aria-label={label}
        title={label}
        onClick={() => change({ open: open ? `${open},${side}` : side }, "replace")}
      >
        +
      </button>
    );
  };
  const nodes = [...graph.nodes.values()].map((node) => ({
    id: node.id,
    card: (
      <>
        {opener(node, "back")}
        <Card node={node} start={start} />
        {opener(node, "forward")}
      </>
    ),
  }));
  return (
    <Graph title="Lineage" aside={graph.busy && <Loading>Tracing…</Loading>} nodes={nodes} edges={edges}>
      {graph.error && <Failure message={graph.error} retry={() => setTries(tries + 1)} />}
      {edges.some(({ dashed }) => dashed) && (
        <p className="caption">
          A dashed edge is coarse: the step saw many inputs at once, so the link may not be real.
        </p>
      )}
    </Graph>
  );
}

function Card({ node, start }: { node: LineageNode; start: ElementCard }): ReactNode {
  if (node.kind === "inputs") {
    return (
      <div className="card inputs">
        <span className="small">{count(node.count, "input file")}</span>
        {node.files.map(({ path, contentId }) => (
          <Link key={path + contentId} href={pageUrl("why", { content: contentId, name: baseName(path) })} title={path}>
            <Name>{baseName(path)}</Name>
          </Link>
        ))}
        {node.count > node.files.length && (
          <span className="small">and {count(node.count - node.files.length)} more</span>
        )}
      </div>
    );
  }
  const href =
    node.kind === "fold"
      ? pageUrl("step", { run: node.runId, step: node.stepId, set: node.id })
      : pageUrl("element", { id: node.id });
  return (
    <Link
      className={`card ${node.kind}`}
      href={href}
      aria-current={node.id === start.id ? "page" : undefined}
      title={nameOf(node)}
    >
      <span className="line small">
        <span>
          <Name>{node.runId === start.runId ? node.step : `${node.step} · run ${node.runId}`}</Name>
        </span>
        <span>{detailOf(node)}</span>
      </span>
      <strong className="clamped">
        <Name>{nameOf(node)}</Name>
      </strong>
      {node.kind === "element" && <Made paths={node.made} />}
    </Link>
  );
}

function Made({ paths = [] }: { paths?: string[] }): ReactNode {
  if (paths.length === 0) return null;
  return (
    <span className="made" title={`New in this step: ${paths.join(", ")}`}>
      +{" "}
      {paths
        .map(baseName)
        .toSorted((a, b) => a.length - b.length)
        .join(", ")}
    </span>
  );
}

function nameOf(node: OfElements): string {
  return node.kind === "fold" ? count(node.count, "element") : node.label.trim() || "(empty text)";
}

function detailOf(node: OfElements): string {
  if (node.kind === "fold") return "folded";
  const { source, files } = node;
  return source && files === undefined ? `${baseName(source.path)}:${source.line}` : "";
}
