"use client";
import { type ReactNode, use } from "react";
import type { Answers } from "../../runtime/explorer/questions.ts";
import { pageUrl } from "../data/addresses.ts";
import { commandText, count, moment } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Doubts, InputTable, PossibleCauses, SourceTable } from "../elements/sources.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";
import { Answered, Empty, Failure } from "../parts/states.tsx";
import { RunLink } from "../runs/pinned.tsx";
import { AskWhy } from "../shell/drop-target.tsx";

const VERBS = { made: "Made by", saved: "Saved from", input: "Read by" };

export function WhyPage(): ReactNode {
  const [{ content, name = "this file", unread }] = useQuery();
  const askWhy = use(AskWhy);
  const asked = useAnswer("why", content ? { content } : null);
  const chooser = (
    <label className="button">
      {content ? "Choose another file" : "Choose a file"}
      <input type="file" className="unseen" onChange={({ target: { files } }) => files?.[0] && askWhy(files[0])} />
    </label>
  );
  if (!content) {
    return (
      <>
        <Heading title="Why" facts={<span>Find what made a file, from its bytes alone.</span>} />
        <div className="drop-zone">
          <Empty title="Drop a file here, or on any page">
            <p>It may have been renamed, moved or mailed. The explorer only hashes it, and keeps no copy.</p>
            {chooser}
          </Empty>
        </div>
        {unread && (
          <Failure
            message={`${name} could not be sent. Give one file, not a folder, and check that the explorer still runs.`}
          />
        )}
      </>
    );
  }
  return (
    <>
      <Heading title={`What made ${name}`} crumbs={[["Why", pageUrl("why")]]} facts={<code>{content}</code>}>
        {chooser}
      </Heading>
      <Answered asked={asked} waiting="Looking through the runs…">
        {({ matches, total, empty }) => (
          <div className="stack">
            {empty && (
              <Empty title="The file is empty">
                All empty files have the same bytes, so those cannot tell what made this one.
              </Empty>
            )}
            {total === 0 && !empty && (
              <Empty title="No recorded run made or read these bytes">
                The file may have been edited since, or be from another store.
              </Empty>
            )}
            {matches.map((match, at) => (
              <Match key={at} match={match} />
            ))}
            {total > matches.length && (
              <p className="note">
                These are the newest {matches.length} of {count(total, "match", "matches")}. "rastro why" lists more.
              </p>
            )}
          </div>
        )}
      </Answered>
    </>
  );
}

function Match({ match }: { match: Answers["why"]["matches"][number] }): ReactNode {
  const { runId: run, element, gitPath, sources, totalSources, tasks = [], totalTasks = 0, outcomes } = match;
  return (
    <Panel
      title={`${VERBS[match.kind]} the step “${match.step}”`}
      aside={
        <>
          <Link href={pageUrl("step", { run, step: match.stepId })}>Step</Link>
          {gitPath && <Link href={pageUrl("files", { run, path: gitPath })}>File</Link>}
          {element && (
            <Link className="button primary" href={pageUrl("element", { id: element })}>
              See its lineage
            </Link>
          )}
        </>
      }
    >
      <Pairs
        pairs={[
          [
            "Run",
            <span key="run">
              <Link className="strong" href={pageUrl("run", { id: run })}>
                {match.runName} {run}
              </Link>
              <span className="muted"> · {moment(match.startedAt)}</span>
            </span>,
          ],
          [
            "File",
            <code key="file">
              {match.kind === "made" && match.group ? `${match.group}/${match.path}` : match.path}
            </code>,
          ],
          ["Command", match.command !== null && <code className="lines">{commandText(match.command)}</code>],
          [
            count(totalTasks, "task"),
            tasks.length > 0 && (
              <span key="tasks">
                {tasks.map(({ id, group }) => (
                  <Link key={id} className="listed" href={pageUrl("task", { run, step: match.stepId, id })}>
                    {group ?? id}
                  </Link>
                ))}
                {totalTasks > tasks.length && ` and ${count(totalTasks - tasks.length)} more`}
              </span>
            ),
          ],
          [
            "Saved from it",
            outcomes && outcomes.savedFiles.total > 0 && (
              <code className="lines">
                {outcomes.savedFiles.items.slice(0, 10).join("\n")}
                {outcomes.savedFiles.total > 10 && `\nand ${count(outcomes.savedFiles.total - 10)} more`}
              </code>
            ),
          ],
          [
            "Its bytes",
            match.secret
              ? "They hold a secret, so no copy was stored."
              : match.dropped && '"rastro gc" has dropped the stored copy.',
          ],
          ["Reused from", match.reusedFrom && <RunLink id={match.reusedFrom} />],
        ]}
      />
      <Doubts {...match} />
      {sources.length > 0 && match.kind !== "input" && (
        <div className="divided">
          <SourceTable elements={sources} />
          {totalSources > sources.length && (
            <p className="caption">
              The first {sources.length} of {count(totalSources, "source")}.
            </p>
          )}
        </div>
      )}
      {match.inputs.total > 0 && match.kind !== "input" && (
        <div className="divided">
          <InputTable inputs={match.inputs} />
        </div>
      )}
      {outcomes && outcomes.results.length > 0 && (
        <div className="divided">
          <SourceTable title="Came of it" elements={outcomes.results} />
          {outcomes.totalResults > outcomes.results.length && (
            <p className="caption">
              The first {outcomes.results.length} of {count(outcomes.totalResults, "result")}.
            </p>
          )}
        </div>
      )}
      <PossibleCauses className="divided" causes={match.causes} />
    </Panel>
  );
}
