/** How Rastro's own objects stand in a shipment. A run stores shipments, so this is a stored format. */
export type TokenData =
  | { kind: "accumulator" | "collection" | "broadcast"; id: number }
  | { kind: "group"; bytes: Uint8Array }
  | { kind: "export"; name: string };
