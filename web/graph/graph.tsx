import { type PointerEvent, type ReactNode, useEffect, useId, useLayoutEffect, useMemo, useRef, useState } from "react";
import { Panel } from "../parts/panel.tsx";
import { useWidth } from "../plots/use-width.ts";
import { type Box, GAP, NODE_WIDTH, pathAlong, place } from "./layout.ts";

/** A graph is narrowed to fit, down to this share. Its text wraps, and is never scaled. Past that it scrolls. */
const NARROWEST = 0.55;
const TALLEST = 2400;
const TOP = 22;

export interface GraphProps {
  title: string;
  aside?: ReactNode;
  nodes: { id: string; card: ReactNode }[];
  edges: { from: string; to: string; dashed?: boolean }[];
  /** What follows the graph in its panel. */
  children?: ReactNode;
}

/** A panel with a graph that flows down the page. It is ordinary content, so it scrolls by wheel, key and finger. */
export function Graph({ title, aside, nodes, edges, children }: GraphProps): ReactNode {
  const frame = useRef<HTMLDivElement>(null);
  const width = useWidth(frame);
  const arrow = useId();
  const [full, setFull] = useFullWindow();
  // Counts change every second in a live run, and the layout only when the shape does.
  const shape = JSON.stringify([nodes.map(({ id }) => id), edges.map(({ from, to }) => [from, to])]);
  const placed = useMemo(() => place(...(JSON.parse(shape) as Parameters<typeof place>)), [shape]);
  const scale = Math.max(Math.min(width / placed.width, 1.2), NARROWEST);

  const [measured, setMeasured] = useState("[]");
  useLayoutEffect(() => {
    const cards = frame.current?.querySelectorAll<HTMLElement>(".node") ?? [];
    setMeasured(JSON.stringify(Array.from(cards, (card) => [card.dataset.id, card.offsetHeight])));
  });
  const heights = new Map<string, number>(JSON.parse(measured));
  const rowHeights: number[] = [];
  for (const [id, { row }] of placed.nodes) rowHeights[row] = Math.max(rowHeights[row] ?? 0, heights.get(id) ?? 50);
  const tops = [TOP];
  for (const height of rowHeights) tops.push(tops[tops.length - 1] + height + GAP);
  const boxOf = (id: string): Box => {
    const { x = 0, row = 0 } = placed.nodes.get(id) ?? {};
    return { x: x * scale, row, width: NODE_WIDTH * scale, bottom: tops[row] + (heights.get(id) ?? 50) };
  };

  const touched = useRef(false);
  const touch = (): void => {
    touched.current = true;
  };
  useEffect(() => void (touched.current || centre(frame.current)), [shape, width, measured]);
  const size = { width: Math.floor(placed.width * scale), height: tops[tops.length - 1] - GAP + TOP };
  const inOrder = nodes.map((node) => ({ ...node, ...boxOf(node.id) })).sort((a, b) => a.row - b.row || a.x - b.x);
  return (
    <div className={`graph ${placed.width > 4.15 * NODE_WIDTH ? "wide" : ""} ${full ? "full" : ""}`}>
      <Panel
        title={title}
        aside={
          <>
            {width > 0 && (size.width > width || size.height > TALLEST) && <span>Scroll or drag for the rest</span>}
            {aside}
            <button type="button" onClick={() => setFull(!full)}>
              {full ? "Back to the page" : "Fill the window"}
            </button>
          </>
        }
      >
        <div
          ref={frame}
          className="frame"
          style={{ maxHeight: full ? undefined : TALLEST }}
          onPointerMove={drag}
          onPointerDown={touch}
          onWheel={touch}
          onKeyDownCapture={touch}
        >
          <div className="canvas" style={size}>
            <svg {...size} aria-hidden="true">
              <marker id={arrow} viewBox="0 0 8 8" refX={7} refY={4} markerWidth={5.5} markerHeight={5.5} orient="auto">
                <path d="M0 0l8 4l-8 4z" />
              </marker>
              {edges.map(({ from, to, dashed }, at) => (
                <path
                  key={`${from} ${to}`}
                  className={dashed ? "edge dashed" : "edge"}
                  markerEnd={`url(#${arrow})`}
                  d={pathAlong(
                    boxOf(from),
                    placed.passes[at].map((x) => x * scale),
                    boxOf(to),
                    tops,
                  )}
                />
              ))}
            </svg>
            {inOrder.map(({ id, card, x, row, width }) => (
              <div key={id} className="node" data-id={id} style={{ left: x - width / 2, top: tops[row], width }}>
                {card}
              </div>
            ))}
          </div>
        </div>
        {children}
      </Panel>
    </div>
  );
}

function useFullWindow(): [boolean, (full: boolean) => void] {
  const [full, setFull] = useState(false);
  useEffect(() => {
    const onKey = ({ key }: KeyboardEvent): void => void (key === "Escape" && setFull(false));
    addEventListener("keydown", onKey);
    return () => removeEventListener("keydown", onKey);
  }, []);
  return [full, setFull];
}

/** Brings the page's own node into the frame. */
function centre(frame: HTMLElement | null): void {
  const own = frame?.querySelector("[aria-current]")?.closest<HTMLElement>(".node");
  if (!frame || !own) return;
  frame.scrollTo(own.offsetLeft - (frame.clientWidth - own.offsetWidth) / 2, own.offsetTop - frame.clientHeight / 2);
}

function drag({ pointerType, buttons, movementX, movementY, currentTarget }: PointerEvent): void {
  if (pointerType === "mouse" && buttons === 1) currentTarget.scrollBy(-movementX, -movementY);
}
