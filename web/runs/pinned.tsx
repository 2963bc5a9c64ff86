import { type ReactNode, useEffect } from "react";
import { pageUrl } from "../data/addresses.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Link } from "../parts/link.tsx";
import { Answered } from "../parts/states.tsx";

interface PinnedProps {
  /** The part of the address that names a run, or an element of one. */
  name: string;
  /** What an address without that part means. */
  absent?: "latest";
  children: ReactNode;
}

/** `latest` becomes the run's id in the address before the page asks anything, so another run never takes its place. */
export function Pinned({ name, absent, children }: PinnedProps): ReactNode {
  const [{ [name]: given = absent }, change] = useQuery();
  const moving = /^latest($|:)/.test(given ?? "");
  const asked = useAnswer("run-id", moving ? { run: "latest" } : null);
  const runId = asked.answer?.runId;
  const pinned = runId && given?.replace("latest", runId);
  useEffect(() => void (pinned && change({ [name]: pinned }, "replace")), [name, pinned, change]);
  return moving && runId !== null ? <Answered asked={asked}>{() => null}</Answered> : children;
}

/** A run that another names may have been removed since. */
export function RunLink({ id }: { id: string }): ReactNode {
  const { answer } = useAnswer("run-id", { run: id });
  if (answer?.runId) return <Link href={pageUrl("run", { id })}>{id}</Link>;
  return answer ? `${id}, which has been removed` : id;
}
