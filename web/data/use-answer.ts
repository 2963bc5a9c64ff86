import { useEffect, useRef, useState } from "react";
import type { Answers } from "../../runtime/explorer/questions.ts";
import { apiUrl, type Query } from "./addresses.ts";

const LIVE_MS = 1000;
export const CUT_SHORT = "The reply was cut short. The connection may have dropped.";

export interface Asked<T> {
  answer?: T;
  error?: string;
  loading: boolean;
  retry(): void;
}

interface Options<T> {
  /** Asks again every second while this holds, and once more when it stops holding. */
  live?: boolean | ((answer: T) => boolean);
  /** The last answer stays on show while a changed question loads. */
  keep?: boolean;
}

/** Asks the server. A null query asks nothing. */
export function useAnswer<Name extends keyof Answers>(
  name: Name,
  query: Query | null,
  { live = false, keep = false }: Options<Answers[Name]> = {},
): Asked<Answers[Name]> {
  const url = query && apiUrl(name, query);
  const [state, setState] = useState<{ url?: string; answer?: Answers[Name]; error?: string }>({});
  const [round, setRound] = useState(0);
  const latestLive = useRef(live);
  latestLive.current = live;
  useEffect(() => {
    if (url === null) return;
    const stop = new AbortController();
    let timer: ReturnType<typeof setTimeout> | undefined;
    let answer: Answers[Name] | undefined;
    const askNow = async (): Promise<void> => {
      const began = performance.now();
      try {
        if (answer === undefined || !document.hidden)
          answer = await fetchJson<Answers[Name]>(url, { signal: stop.signal });
        setState({ url, answer });
      } catch (error) {
        if (!stop.signal.aborted) setState({ url, answer, error: (error as Error).message });
      }
      const holds = latestLive.current;
      if (stop.signal.aborted || answer === undefined || !(typeof holds === "function" ? holds(answer) : holds)) return;
      // A slow question waits longer, so that watching a run takes little from it.
      timer = setTimeout(askNow, Math.max(LIVE_MS, 4 * (performance.now() - began)));
    };
    void askNow();
    return () => {
      stop.abort();
      clearTimeout(timer);
    };
    // A new round asks again, and so does the end of `live`.
  }, [url, round, live === true]);
  const current = state.url === url;
  return {
    answer: current || (keep && url !== null) ? state.answer : undefined,
    error: current ? state.error : undefined,
    loading: url !== null && !current,
    retry: () => {
      setState(({ answer }) => ({ answer }));
      setRound(round + 1);
    },
  };
}

export async function fetchJson<T>(url: string, init?: RequestInit): Promise<T> {
  return (await request(url, init)).json().catch(() => {
    throw new Error(CUT_SHORT);
  });
}

/** It fails with a sentence for the reader. */
export async function request(url: string, init?: RequestInit): Promise<Response> {
  const response = await fetch(url, { ...init, headers: { ...init?.headers, "x-rastro-page": "1" } }).catch(() => {
    throw new Error('The explorer does not answer. Check that "rastro ui" still runs.');
  });
  if (response.ok) return response;
  if (response.status === 401) throw new Error("You are no longer signed in. Load the page again to sign in.");
  const body: { error?: unknown } | null = await response.json().catch(() => null);
  throw new Error(typeof body?.error === "string" ? body.error : `The server answered with status ${response.status}.`);
}
