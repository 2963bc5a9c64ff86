"use client";
import type { ReactNode } from "react";
import type { TextDiff } from "../../runtime/explorer/answers/file-changes.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Select } from "../parts/controls.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { Picture } from "../previews/picture.tsx";
import { RunChoice } from "../runs/run-choice.tsx";
import { Entries } from "./entries.tsx";

export function ChangesPage(): ReactNode {
  const [{ run = "latest", path = "", toRun = run, toPath = "", file }, change] = useQuery();
  const asked = useAnswer("changes", { run, path, toRun, toPath });
  return (
    <>
      <Heading
        title="Changes in files"
        crumbs={[
          ["Runs", "/"],
          ["Files", pageUrl("files", { run: toRun })],
        ]}
      />
      <div className="panel toolbar spaced">
        <Side label="From" run={run} path={path} onChange={(run, path) => change({ run, path, file: undefined })} />
        <Side
          label="To"
          run={toRun}
          path={toPath}
          onChange={(toRun, toPath) => change({ toRun, toPath, file: undefined })}
        />
      </div>
      {asked.answer?.thinned && (
        <p className="note warning">
          "rastro gc" has dropped intermediate files of run {asked.answer.thinned.join(" and ")}. Those are absent here,
          so they may seem added or removed. <Link href={pageUrl("compare", { a: run, b: toRun })}>Compare</Link> goes
          by the record, which still has them.
        </p>
      )}
      {asked.answer?.withheld && (
        <p className="note warning">
          Some files of run {asked.answer.withheld.join(" and ")} hold a secret, so git lacks them and they are absent
          here. <Link href={pageUrl("compare", { a: run, b: toRun })}>Compare</Link> goes by the record, which lists
          them.
        </p>
      )}
      <Answered asked={asked}>
        {({ changes, total, unknown }) => {
          if (unknown !== undefined) return <Empty title="The files cannot be compared">{unknown}</Empty>;
          const shown = changes.find((each) => each.path === file) ?? changes[0];
          if (shown === undefined)
            return (
              <Empty title="Git holds the same files on both sides">
                Files that it keeps no copy of are not compared here. "Compare" goes by the record, and covers those
                too.
              </Empty>
            );
          const [before, after] = [path, toPath].map((root) => [root, shown.path].filter(Boolean).join("/"));
          return (
            <div className="columns list-first">
              <Panel title={count(total, "file")} aside={total > changes.length && `the first ${changes.length}`}>
                <Entries chosen={shown.path}>
                  {changes.map((each) => (
                    <li key={`${each.kind} ${each.path}`}>
                      <Link
                        href={pageUrl("changes", { run, path, toRun, toPath, file: each.path })}
                        aria-current={each === shown ? "page" : undefined}
                        scroll={false}
                      >
                        <span>
                          <Name>{each.path || baseName(toPath)}</Name>
                        </span>
                        <span className={`tag ${each.kind}`}>{each.kind}</span>
                      </Link>
                    </li>
                  ))}
                </Entries>
              </Panel>
              <Panel
                title={shown.path || toPath}
                aside={
                  <>
                    {shown.before && <Link href={pageUrl("files", { run, path: before })}>Open the earlier</Link>}
                    {shown.after && <Link href={pageUrl("files", { run: toRun, path: after })}>Open the later</Link>}
                  </>
                }
              >
                <FileDiff key={shown.path} run={run} path={before} toRun={toRun} toPath={after} />
              </Panel>
            </div>
          );
        }}
      </Answered>
    </>
  );
}

function Side({
  label,
  run,
  path,
  onChange,
}: {
  label: string;
  run: string;
  path: string;
  onChange(run: string, path?: string): void;
}): ReactNode {
  const folders = useAnswer("step-folders", { run }).answer?.map(({ folder }) => folder) ?? [];
  return (
    <>
      <RunChoice label={label} run={run} onChange={(chosen) => onChange(chosen, path || undefined)} />
      <Select
        label="in"
        value={path}
        options={[["", "all steps"], ...new Set([...folders, path].filter(Boolean))]}
        onChange={(folder) => onChange(run, folder || undefined)}
      />
    </>
  );
}

const UNLISTED = {
  binary: "These files are not text",
  tooDifferent: "The lines of these files are in too different an order to list",
  tooLarge: "These files have too many lines to compare here",
};

function FileDiff(places: { run: string; path: string; toRun: string; toPath: string }): ReactNode {
  const sides = [
    { label: "Before", run: places.run, path: places.path },
    { label: "After", run: places.toRun, path: places.toPath },
  ];
  return (
    <Answered asked={useAnswer("text-diff", places)} waiting="Comparing the whole files…">
      {(diff) => {
        if (diff.kind === "lines") return <Hunks {...diff} />;
        if (diff.kind !== "pictures")
          return <Empty title={UNLISTED[diff.kind]}>They differ. Open each to see it.</Empty>;
        return (
          <div className="pictures">
            {sides.map(({ label, ...place }, at) => {
              const kind = diff.pictures[at];
              return (
                <figure key={label}>
                  <figcaption>{label}</figcaption>
                  {kind ? <Picture {...place} kind={kind} /> : <Empty title="No file" />}
                </figure>
              );
            })}
          </div>
        );
      }}
    </Answered>
  );
}

function Hunks({ hunks, cut, removed, added }: Extract<TextDiff, { kind: "lines" }>): ReactNode {
  const rows = hunks.flatMap(({ oldStart, newStart, lines }) => {
    let [old, now] = [oldStart, newStart];
    return lines.map((line, at) => ({
      line,
      old: "- ".includes(line[0]) ? old++ : "",
      now: "+ ".includes(line[0]) ? now++ : "",
      className: `${{ "+": "added", "-": "removed" }[line[0]] ?? ""} ${at === 0 ? "first" : ""}`,
    }));
  });
  return (
    <>
      {rows.length === 0 && (
        <Empty title="No line differs">The file is empty, or only its mode or its compression changed.</Empty>
      )}
      {rows.length > 0 && (
        <Scroll className="tall">
          <div className="diff">
            {rows.map(({ line, old, now, className }, at) => (
              <div key={at} className={className}>
                <span>{old}</span>
                <span>{now}</span>
                <span>{line}</span>
              </div>
            ))}
          </div>
        </Scroll>
      )}
      {rows.length > 0 && (
        <p className="caption">
          {count(removed, "line")} removed and {count(added)} added, in the whole file.
          {cut && " These are the first changes."}
        </p>
      )}
    </>
  );
}
