import { type ReactNode, useEffect, useRef, useState } from "react";
import type { FilePreview } from "../../runtime/explorer/previews/file-preview.ts";
import type { FitsImage } from "../../runtime/explorer/previews/fits.ts";
import { apiUrl } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Switch } from "../parts/controls.tsx";
import { Download } from "../parts/download.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered, Empty } from "../parts/states.tsx";
import { Alignment } from "./alignment.tsx";
import { Picture } from "./picture.tsx";
import { Sheet } from "./sheet.tsx";
import { Trees } from "./tree.tsx";

const VIEWS: Partial<Record<FilePreview["kind"], string>> = { table: "Table", fasta: "Sequences", newick: "Tree" };

interface PreviewProps {
  run: string;
  path: string;
  title: string;
  children?: ReactNode;
}

export function Preview({ run, path, title, children }: PreviewProps): ReactNode {
  const [{ raw }, change] = useQuery();
  const [headers, setHeaders] = useState<Record<string, string>>({});
  const asked = useAnswer("preview", { run, path, header: headers[path] });
  const view = asked.answer?.text !== undefined && VIEWS[asked.answer.kind];
  const frame = useRef<HTMLDivElement>(null);
  const shownPath = useRef(path);
  useEffect(() => {
    const { top = 0 } = frame.current?.getBoundingClientRect() ?? {};
    if (shownPath.current !== path && (top < 0 || top > innerHeight - 200)) frame.current?.scrollIntoView();
    shownPath.current = path;
  }, [path]);
  const drawn = (preview: FilePreview): ReactNode => {
    if (preview.kind === "image") return <Picture run={run} path={path} kind="image" />;
    if (preview.kind === "fits") return <Fits run={run} path={path} {...preview} />;
    if (raw && preview.text !== undefined) return <Text {...preview} />;
    if (preview.kind === "fasta") return <Alignment {...preview.sequences} />;
    if (preview.kind === "newick") return <Trees key={path} text={preview.text ?? ""} cut={preview.cut ?? false} />;
    if (preview.kind === "table")
      return <Sheet table={preview.table} onHeader={(headed) => setHeaders({ ...headers, [path]: String(headed) })} />;
    if (preview.kind === "text") return <Text {...preview} />;
    return <Empty title="No preview for this file">Download it to open it with its own program.</Empty>;
  };
  return (
    <div ref={frame}>
      <Panel
        title={title}
        aside={
          <>
            {children}
            <Download href={apiUrl("file", { run, path })}>Download</Download>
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
        {asked.answer?.problem && <p className="note warning">Not shown as a table. {asked.answer.problem}</p>}
        <Answered asked={asked}>{drawn}</Answered>
      </Panel>
    </div>
  );
}

function Text({ text = "", cut }: { text?: string; cut?: boolean }): ReactNode {
  if (text === "") return <Empty title="The file is empty" />;
  const lines = text.replace(/\r?\n$/, "").split(/\r\n?|\n/);
  return (
    <>
      <Scroll className="numbered">
        <pre aria-hidden="true">{lines.map((_, at) => at + 1).join("\n")}</pre>
        <pre>{lines.join("\n")}</pre>
      </Scroll>
      {cut && <p className="caption">This is the start of the file. Download it for the rest.</p>}
    </>
  );
}

function Fits({
  run,
  path,
  header,
  image,
}: {
  run: string;
  path: string;
  header: string;
  image?: FitsImage;
}): ReactNode {
  return (
    <>
      {image && <Picture run={run} path={path} kind="fits" />}
      <p className="caption">
        {image
          ? `${count(image.width)} × ${count(image.height)} pixels, in an asinh stretch.`
          : "It holds no plain image."}
        {image && image.stride > 1 && ` One pixel in ${image.stride} is drawn along each side.`}
        {image && image.planes > 1 && ` This is the first of ${count(image.planes)} planes.`}
      </p>
      <details className="divided" open>
        <summary>Header</summary>
        <Scroll className="short">
          <pre>{header}</pre>
        </Scroll>
      </details>
    </>
  );
}
