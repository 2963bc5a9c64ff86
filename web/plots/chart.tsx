import { extent, max } from "d3-array";
import { type ScaleLinear, scaleLinear } from "d3-scale";
import { useRouter } from "next/navigation";
import { type ReactNode, useRef } from "react";
import type { Figure } from "../../runtime/query/browse/figure.ts";
import { pageUrl } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { useWidth } from "./use-width.ts";

const HEIGHT = 280;
const EDGE = { left: 72, right: 28, top: 26, bottom: 44 };

type Scale = ScaleLinear<number, number>;

export function Chart({ figure, xName, yName = "rows" }: { figure: Figure; xName: string; yName?: string }): ReactNode {
  const frame = useRef<HTMLElement>(null);
  const width = useWidth(frame);
  const router = useRouter();
  const [xs, ys] =
    figure.kind === "scatter"
      ? [figure.points.map(({ x }) => x), figure.points.map(({ y }) => y)]
      : [figure.bins.flatMap(({ from, to }) => [from, to]), [0, max(figure.bins, (bin) => bin.count) ?? 1]];
  const x = scaleOf(xs, [EDGE.left, width - EDGE.right]);
  const y = scaleOf(ys, [HEIGHT - EDGE.bottom, EDGE.top]);
  const xTicks = Math.max(width / 110, 2);
  const label = figure.kind === "scatter" ? `Scatter plot of ${yName} against ${xName}` : `Histogram of ${xName}`;
  return (
    <figure ref={frame} className="chart" style={{ height: HEIGHT }}>
      {width > 0 && (
        <svg width={width} height={HEIGHT} role="img" aria-label={label}>
          {y
            .ticks(5)
            .filter((tick) => figure.kind === "scatter" || Number.isInteger(tick))
            .map((tick) => (
              <g key={tick} transform={`translate(0 ${y(tick)})`}>
                <line className="grid" x1={EDGE.left} x2={width - EDGE.right} />
                <text x={EDGE.left - 8} dy="0.32em" textAnchor="end">
                  {tickText(tick)}
                </text>
              </g>
            ))}
          {x.ticks(xTicks).map((tick) => (
            <g key={tick} transform={`translate(${x(tick)} ${HEIGHT - EDGE.bottom})`}>
              <line className="axis" y2={4} />
              <text y={17} textAnchor="middle">
                {tickText(tick)}
              </text>
            </g>
          ))}
          <text className="name" x={14} y={12}>
            ↑ {yName}
          </text>
          <text className="name" x={width - EDGE.right} y={HEIGHT - 8} textAnchor="end">
            {xName} →
          </text>
          {figure.kind === "histogram"
            ? figure.bins.map((bin) => {
                const height = Math.max(y(0) - y(bin.count), bin.count > 0 ? 1.5 : 0);
                return (
                  <rect
                    key={bin.from}
                    className="mark"
                    x={x(bin.from) + 0.5}
                    width={Math.max(x(bin.to) - x(bin.from) - 1, 1)}
                    y={y(0) - height}
                    height={height}
                  >
                    <title>{`${bin.from} to ${bin.to}: ${count(bin.count, "row")}`}</title>
                  </rect>
                );
              })
            : figure.points.map((point, at) => (
                // biome-ignore lint/a11y/noStaticElementInteractions: the table beside the plot links to the same elements.
                <circle
                  key={at}
                  className={point.element ? "mark dot linked" : "mark dot"}
                  cx={x(point.x)}
                  cy={y(point.y)}
                  r={figure.points.length > 300 ? 2.6 : 4}
                  onClick={() => point.element && router.push(pageUrl("element", { id: point.element }))}
                >
                  <title>{`${xName} ${point.x}, ${yName} ${point.y}`}</title>
                </circle>
              ))}
        </svg>
      )}
    </figure>
  );
}

function scaleOf(values: number[], range: [number, number]): Scale {
  const [least = 0, most = 1] = extent(values);
  return scaleLinear(least === most ? [least - 1, most + 1] : [least, most], range).nice();
}

function tickText(tick: number): string {
  const size = Math.abs(tick);
  const notation = size >= 1e8 || (size > 0 && size < 1e-4) ? "scientific" : "standard";
  return tick.toLocaleString("en", { notation, maximumSignificantDigits: 8 });
}
