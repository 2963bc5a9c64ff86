import { extent, max } from "d3-array";
import { type ScaleLinear, scaleLinear, scaleUtc } from "d3-scale";
import { useRouter } from "next/navigation";
import { type ReactNode, useRef } from "react";
import type { Axis, Figure } from "../../runtime/explorer/answers/plot.ts";
import { pageUrl } from "../data/addresses.ts";
import { count, dateText } from "../data/format.ts";
import { useWidth } from "./use-width.ts";

const HEIGHT = 280;
const EDGE = { left: 82, right: 40, top: 26, bottom: 44 };

type Scale = ScaleLinear<number, number>;

interface ChartProps {
  figure: Figure;
  axes: { x: Axis; y: Axis };
  xName: string;
  yName?: string;
}

export function Chart({ figure, axes, xName, yName = "rows" }: ChartProps): ReactNode {
  const frame = useRef<HTMLElement>(null);
  const width = useWidth(frame);
  const router = useRouter();
  const [xs, ys] =
    figure.kind === "scatter"
      ? [figure.points.map(({ x }) => x), figure.points.map(({ y }) => y)]
      : [figure.bins.flatMap(({ from, to }) => [from, to]), [0, max(figure.bins, (bin) => bin.count) ?? 1]];
  const x = scaleOf(xs, axes.x, [EDGE.left, width - EDGE.right]);
  const y = scaleOf(ys, axes.y, [HEIGHT - EDGE.bottom, EDGE.top]);
  const xTicks = Math.max(width / (axes.x === "date" ? 170 : 110), 2);
  const label = figure.kind === "scatter" ? `Scatter plot of ${yName} against ${xName}` : `Histogram of ${xName}`;
  return (
    <figure ref={frame} className="chart" style={{ height: HEIGHT }}>
      {width > 0 && (
        <svg width={width} height={HEIGHT} role="img" aria-label={label}>
          {ticksOf(y, axes.y, 5)
            .filter((tick) => figure.kind === "scatter" || Number.isInteger(tick))
            .map((tick) => (
              <g key={tick} transform={`translate(0 ${y(tick)})`}>
                <line className="grid" x1={EDGE.left} x2={width - EDGE.right} />
                <text x={EDGE.left - 8} dy="0.32em" textAnchor="end">
                  {tickText(tick, axes.y)}
                </text>
              </g>
            ))}
          {ticksOf(x, axes.x, xTicks).map((tick) => (
            <g key={tick} transform={`translate(${x(tick)} ${HEIGHT - EDGE.bottom})`}>
              <line className="axis" y2={4} />
              <text y={17} textAnchor="middle">
                {tickText(tick, axes.x)}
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
                    <title>{`${placeText(bin.from, axes.x)} to ${placeText(bin.to, axes.x)}: ${count(bin.count, "row")}`}</title>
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
                  <title>{`${xName} ${placeText(point.x, axes.x)}, ${yName} ${placeText(point.y, axes.y)}`}</title>
                </circle>
              ))}
        </svg>
      )}
    </figure>
  );
}

function scaleOf(values: number[], axis: Axis, range: [number, number]): Scale {
  const [least = 0, most = 1] = extent(values);
  const scale = scaleLinear(least === most ? [least - 1, most + 1] : [least, most], range);
  return axis === "date" ? scale : scale.nice();
}

function ticksOf(scale: Scale, axis: Axis, count: number): number[] {
  return axis === "date" ? scaleUtc(scale.domain(), [0, 1]).ticks(count).map(Number) : scale.ticks(count);
}

function placeText(place: number, axis: Axis): string {
  return axis === "date" ? dateText(place) : String(place);
}

function tickText(tick: number, axis: Axis): string {
  if (axis === "date") return dateText(tick);
  const size = Math.abs(tick);
  const notation = size >= 1e8 || (size > 0 && size < 1e-4) ? "scientific" : "standard";
  return tick.toLocaleString("en", { notation, maximumSignificantDigits: 8 });
}
