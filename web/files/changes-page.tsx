"use client";
import type { ReactNode } from "react";
import type { TextDiff } from "../../runtime/query/browse/file-changes.ts";
import { pageUrl } from "../data/addresses.ts";
import { baseName, count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Select } from "../parts/controls.tsx";
import { Heading } from "../parts/heading.tsx";
import { Link } from "../parts/link.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { RunChoice } from "../runs/run-choice.tsx";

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
      <Answered asked={asked}>
        {({ changes, total }) => {
          const shown = changes.find((each) => each.path === file) ?? changes[0];
          if (shown === undefined)
            return <Empty title="The files are the same">Choose another run or step above.</Empty>;
          const [before, after] = [path, toPath].map((root) => [root, shown.path].filter(Boolean).join("/"));
          return (
            <div className="columns list-first">
              <Panel title={count(total, "file")} aside={total > changes.length && `the first ${changes.length}`}>
                <Scroll className="tall">
                  <ul className="entries">
                    {changes.map((each) => (
                      <li key={`${each.kind} ${each.path}`}>
                        <Link
                          href={pageUrl("changes", { run, path, toRun, toPath, file: each.path })}
                          aria-current={each === shown ? "page" : undefined}
                          title={each.path}
                        >
                          <span>{each.path || baseName(toPath)}</span>
                          <span className={`tag ${each.kind}`}>{each.kind}</span>
                        </Link>
                      </li>
                    ))}
                  </ul>
                </Scroll>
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
                <FileDiff run={run} path={before} toRun={toRun} toPath={after} />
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

function FileDiff(places: { run: string; path: string; toRun: string; toPath: string }): ReactNode {
  return (
    <Answered asked={useAnswer("text-diff", places)}>
      {(diff) =>
        diff.kind === "lines" ? (
          <Hunks {...diff} />
        ) : (
          <Empty title={diff.kind === "binary" ? "These files are not text" : "These files differ too much to list"}>
            Open each of them to see it.
          </Empty>
        )
      }
    </Answered>
  );
}

function Hunks({ hunks, cut }: Extract<TextDiff, { kind: "lines" }>): ReactNode {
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
        <Empty title="No line differs">
          {cut ? "The difference lies further on." : "The file is empty, or only its mode or encoding changed."}
        </Empty>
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
      {cut && <p className="caption">Only the start is compared. "git diff" in the repository shows all of it.</p>}
    </>
  );
}
