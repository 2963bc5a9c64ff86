import { Graph as Layout, layout, type Point } from "@dagrejs/dagre";
import {
  Background,
  BaseEdge,
  Controls,
  type Edge,
  type EdgeProps,
  Handle,
  MarkerType,
  type Node,
  type NodeProps,
  Position,
  ReactFlow,
  ReactFlowProvider,
  useReactFlow,
} from "@xyflow/react";
import { type FocusEvent, type ReactNode, useEffect, useMemo, useRef } from "react";
import { useWidth } from "../plots/use-width.ts";

const NODE = { width: 216, height: 50 };
const GAP = 32;
const MARGIN = 28;
const LEAST_ZOOM = 0.55;
const TALLEST = 2400;

export interface GraphProps {
  label: string;
  nodes: { id: string; card: ReactNode }[];
  edges: { from: string; to: string; dashed?: boolean; moving?: boolean }[];
}

/** A graph that flows down the page. It grows with its content, so the page scrolls and the graph seldom has to. */
export function Graph(props: GraphProps): ReactNode {
  return (
    <ReactFlowProvider>
      <Canvas {...props} />
    </ReactFlowProvider>
  );
}

function Canvas({ label, nodes, edges }: GraphProps): ReactNode {
  const frame = useRef<HTMLElement>(null);
  const width = useWidth(frame);
  const flow = useReactFlow();
  // Counts change every second in a live run, and the layout only when the shape does.
  const shape = JSON.stringify([nodes.map(({ id }) => id), edges.map(({ from, to }) => [from, to])]);
  const placed = useMemo(() => place(...(JSON.parse(shape) as Parameters<typeof place>)), [shape]);
  const zoom = Math.max(Math.min(width / placed.width, 1), LEAST_ZOOM);
  const left = (width - placed.width * zoom) / 2;
  const viewport = useMemo(() => ({ x: left, y: 0, zoom }), [left, zoom]);
  useEffect(() => void flow.setViewport(viewport), [flow, viewport]);

  function reveal({ target }: FocusEvent): void {
    const id = target.closest<HTMLElement>(".react-flow__node")?.dataset.id;
    const [inner, outer] = [target.getBoundingClientRect(), frame.current?.getBoundingClientRect()];
    const spot = placed.corners.get(id ?? "");
    if (!spot || !outer || !target.matches(":focus-visible")) return;
    if (
      inner.left >= outer.left &&
      inner.right <= outer.right &&
      inner.top >= outer.top &&
      inner.bottom <= outer.bottom
    )
      return;
    void flow.setCenter(spot.x + NODE.width / 2, spot.y + NODE.height / 2, { zoom });
  }

  const flowNodes = nodes
    .map(
      ({ id, card }): Node => ({
        id,
        type: "card",
        data: { card },
        position: placed.corners.get(id) ?? { x: 0, y: 0 },
        ...NODE,
        measured: NODE,
        handles: HANDLES,
      }),
    )
    .sort((a, b) => a.position.y - b.position.y || a.position.x - b.position.x);
  const flowEdges = edges.map(
    ({ from, to, dashed, moving }): Edge => ({
      id: `${from} ${to}`,
      type: "routed",
      data: { path: placed.paths.get(`${from} ${to}`) },
      source: from,
      target: to,
      animated: moving,
      className: dashed ? "dashed" : undefined,
      markerEnd: { type: MarkerType.ArrowClosed, width: 14, height: 14, color: "var(--edge)" },
    }),
  );
  const height = Math.min(Math.max(placed.height * zoom, 160), TALLEST);
  return (
    <figure ref={frame} className="graph" aria-label={label} style={{ height }} onFocus={reveal}>
      {width > 0 && (
        <ReactFlow
          nodes={flowNodes}
          edges={flowEdges}
          nodeTypes={NODE_TYPES}
          edgeTypes={EDGE_TYPES}
          defaultViewport={viewport}
          minZoom={0.1}
          nodesDraggable={false}
          nodesConnectable={false}
          nodesFocusable={false}
          edgesFocusable={false}
          elementsSelectable={false}
          zoomOnScroll={false}
          zoomOnDoubleClick={false}
          preventScrolling={false}
          panActivationKeyCode={null}
          deleteKeyCode={null}
        >
          <Background gap={16} color="var(--line-strong)" />
          <Controls showInteractive={false} fitViewOptions={{ maxZoom: 1 }} />
        </ReactFlow>
      )}
    </figure>
  );
}

function place(ids: string[], edges: [string, string][]) {
  const graph = new Layout();
  graph.setGraph({ ranksep: GAP, nodesep: 20, edgesep: 16, marginx: MARGIN, marginy: MARGIN });
  for (const id of ids) graph.setNode(id, { ...NODE });
  for (const [from, to] of edges) graph.setEdge(from, to, {});
  layout(graph);
  const corner = (id: string) => ({ x: graph.node(id).x - NODE.width / 2, y: graph.node(id).y - NODE.height / 2 });
  const { width = 1, height = 1 } = graph.graph();
  const paths = new Map(
    edges.map(([from, to]) => [
      `${from} ${to}`,
      pathAlong(corner(from), graph.edge(from, to).points ?? [], corner(to)),
    ]),
  );
  return { width, height, paths, corners: new Map(ids.map((id) => [id, corner(id)])) };
}

/**
 * An edge that passed behind a node would seem to end there. So it runs straight down past each row of nodes, at the
 * place that the layout kept free for it, and bends only between rows.
 */
function pathAlong(from: Point, points: Point[], to: Point): string {
  const passed = points.slice(1, -1).filter((_, at) => at % 2 === 1);
  const [start, end] = [from.x + NODE.width / 2, to.x + NODE.width / 2];
  const towards = (middle: number, x: number): number =>
    middle + Math.max(Math.min((x - middle) / 2, NODE.width / 3), -NODE.width / 3);
  let [x, y] = [towards(start, passed[0]?.x ?? end), from.y + NODE.height];
  let path = `M${x} ${y}`;
  for (const next of [...passed.map((point) => point.x), towards(end, passed.at(-1)?.x ?? start)]) {
    path += `V${y}C${x} ${y + GAP * 0.6} ${next} ${y + GAP * 0.2} ${next} ${y + GAP - 5}v5`;
    [x, y] = [next, y + GAP + NODE.height];
  }
  return path;
}

function RoutedEdge({ data, markerEnd }: EdgeProps<Edge<{ path: string }>>): ReactNode {
  return <BaseEdge path={data?.path ?? ""} markerEnd={markerEnd} interactionWidth={0} />;
}

function CardNode({ data }: NodeProps<Node<{ card: ReactNode }>>): ReactNode {
  return (
    <>
      <Handle type="target" position={Position.Top} isConnectable={false} />
      {data.card}
      <Handle type="source" position={Position.Bottom} isConnectable={false} />
    </>
  );
}

const NODE_TYPES = { card: CardNode };
const EDGE_TYPES = { routed: RoutedEdge };

/** With these given, edges need no measuring, so they do not blink when the nodes are renewed. */
const HANDLES: Node["handles"] = [
  { type: "target", position: Position.Top, x: NODE.width / 2, y: 0, width: 1, height: 1 },
  { type: "source", position: Position.Bottom, x: NODE.width / 2, y: NODE.height, width: 1, height: 1 },
];
