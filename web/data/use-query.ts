import { useSearchParams } from "next/navigation";
import { type Query, search } from "./addresses.ts";

export type Params = Record<string, string | undefined>;
export type Change = (changes: Query, history?: "push" | "replace") => void;

/** A page's state lives in its URL, so every view survives a reload and can be sent to someone. */
export function useQuery(): [Params, Change] {
  return [Object.fromEntries(useSearchParams()), change];
}

function change(changes: Query, mode: "push" | "replace" = "push"): void {
  const url = location.pathname + search({ ...Object.fromEntries(new URLSearchParams(location.search)), ...changes });
  history[`${mode}State`](null, "", url);
}
