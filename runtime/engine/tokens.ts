import type { Shipment } from "../functions/shipment.ts";

/** How Rastro's own objects stand in a shipment. A run stores shipments, so this is a stored format. */
export type TokenData =
  | { kind: "accumulator" | "collection" | "broadcast"; id: number }
  | { kind: "group"; bytes: Uint8Array }
  | { kind: "export"; name: string };

export function reachesAccumulator(shipment: Shipment | undefined): boolean {
  const isOne = ({ kind }: TokenData): boolean => kind === "accumulator" || kind === "collection";
  return shipment?.nodes.some((node) => node.kind === "token" && isOne(node.data as TokenData)) ?? false;
}
