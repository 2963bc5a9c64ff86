import { csvParseRows, tsvParseRows } from "d3-dsv";
import type { ReactNode } from "react";
import type { FilePreview } from "../../runtime/query/browse/file-preview.ts";
import { apiUrl } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Switch } from "../parts/controls.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { Grid } from "../parts/table.tsx";
import { Alignment } from "./alignment.tsx";
import { Tree } from "./tree.tsx";

const MOST_ROWS = 200;
const MOST_COLUMNS = 100;
const VIEWS: Partial<Record<FilePreview["kind"], string>> = {
  csv: "Table",
  tsv: "Table",
  fasta: "Sequences",
  newick: "Tree",
};

export function Preview({
  run,
  path,
  title,
  children,
}: {
  run: string;
  path: string;
  title: string;
  children?: ReactNode;
}): ReactNode {
  const [{ raw }, change] = useQuery();
  const asked = useAnswer("preview", { run, path });
  const view = asked.answer && VIEWS[asked.answer.kind];
  const url = apiUrl("file", { run, path });
  return (
    <Panel
      title={title}
      aside={
        <>
          {children}
          <a href={url} download>
            Download
          </a>
          {view && (
            <Switch
              value={raw ? "Text" : view}
              options={[view, "Text"]}
              onChange={(chosen) => change({ raw: chosen === "Text" }, "replace")}
            />
          )}
        </>
      }
    >
      <Answered asked={asked}>
        {(preview) => {
          if (preview.kind === "image") return <img className="picture" src={url} alt={path} />;
          if (!("text" in preview))
            return <Empty title="No preview for this kind of file">Download it to open it with its own program.</Empty>;
          return (
            <>
              <Text kind={raw ? "text" : preview.kind} text={preview.text} />
              {preview.cut && <p className="caption">This is the start of the file. Download it for the rest.</p>}
            </>
          );
        }}
      </Answered>
    </Panel>
  );
}

function Text({ kind, text }: { kind: FilePreview["kind"]; text: string }): ReactNode {
  if (text === "") return <Empty title="The file is empty" />;
  if (kind === "fasta") return <Alignment text={text} />;
  if (kind === "newick") return <Tree text={text} />;
  if (kind === "csv" || kind === "tsv") return <Sheet rows={(kind === "csv" ? csvParseRows : tsvParseRows)(text)} />;
  const lines = text.replace(/\r?\n$/, "").split(/\r\n?|\n/);
  return (
    <Scroll className="numbered">
      <pre aria-hidden="true">{lines.map((_, at) => at + 1).join("\n")}</pre>
      <pre>{lines.join("\n")}</pre>
    </Scroll>
  );
}

function Sheet({ rows }: { rows: string[][] }): ReactNode {
  const columns = Math.max(...rows.slice(0, MOST_ROWS + 1).map((row) => row.length));
  // A first line with a number in it is data.
  const headed = rows[0].every((cell) => cell === "" || Number.isNaN(Number(cell)));
  const body = rows.slice(Number(headed));
  const fields = Array.from({ length: Math.min(columns, MOST_COLUMNS) }, (_, at) => (headed && rows[0][at]) || "");
  return (
    <>
      <Grid fields={fields} rows={body.slice(0, MOST_ROWS)} cell={(value) => (value === undefined ? "" : undefined)} />
      {(body.length > MOST_ROWS || columns > MOST_COLUMNS) && (
        <p className="caption">
          The first {count(Math.min(body.length, MOST_ROWS), "row")} and {count(fields.length, "column")}.
        </p>
      )}
    </>
  );
}
