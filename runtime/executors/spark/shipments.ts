import type { Stage } from "../../engine/stage.ts";
import type { Shipment } from "../../functions/shipment.ts";

/** Every shipment of a stage, each once. */
export function shipmentsOf({ steps, sink, broadcasts, classes }: Stage): Set<Shipment> {
  const works = [...steps, ...("step" in sink ? [sink.step] : [])].map(({ work }) => work);
  const own = works.flatMap((work) => (work.kind === "shipped" ? [work.shipment] : []));
  return new Set([...own, ...broadcasts.values(), ...classes.values()]);
}
