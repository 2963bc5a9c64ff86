import { type MouseEvent, type ReactNode, useState } from "react";
import { createPortal } from "react-dom";
import { CUT_SHORT, request } from "../data/use-answer.ts";

/** A larger download is left to the browser, which writes it straight to the disk. */
const MOST_HELD = 100_000_000;

interface Outcome {
  error?: string;
  notes?: string[];
}

/** The page fetches the file itself, because a browser would save an error's text under the file's name. */
export function Download({ href, children }: { href: string; children: ReactNode }): ReactNode {
  const [outcome, setOutcome] = useState<Outcome | "busy">({});
  async function start(event: MouseEvent): Promise<void> {
    event.preventDefault();
    if (outcome === "busy") return;
    setOutcome("busy");
    setOutcome(await download(href).catch(({ message }: Error) => ({ error: message })));
  }
  const { error, notes = [] } = outcome === "busy" ? {} : outcome;
  return (
    <>
      <a href={href} download aria-busy={outcome === "busy"} onClick={start}>
        {children}
      </a>
      {(error !== undefined || notes.length > 0) &&
        createPortal(
          <div className={error === undefined ? "toast" : "toast failed"} role="alert">
            <strong>{error === undefined ? "The download lacks something" : "The download failed"}</strong>
            {(error === undefined ? notes : [error]).map((line, at) => (
              <p key={at} className="message">
                {line}
              </p>
            ))}
            <div className="row">
              {error !== undefined && (
                <button type="button" onClick={start}>
                  Try again
                </button>
              )}
              <button type="button" onClick={() => setOutcome({})}>
                Close
              </button>
            </div>
          </div>,
          document.body,
        )}
    </>
  );
}

async function download(url: string): Promise<Outcome> {
  const { headers, body } = await request(url);
  const reader = body?.getReader();
  const pieces: BlobPart[] = [];
  let size = Number(headers.get("content-length")) > MOST_HELD ? Infinity : 0;
  while (reader && size <= MOST_HELD) {
    const { value } = await reader.read().catch(() => Promise.reject(new Error(CUT_SHORT)));
    if (value === undefined) break;
    pieces.push(value);
    size += value.length;
  }
  await reader?.cancel();
  const link = document.createElement("a");
  link.download = decodeURIComponent(/UTF-8''(.*)$/.exec(headers.get("content-disposition") ?? "")?.[1] ?? "");
  // With any other type, an SVG or HTML file could be opened as one of the explorer's own pages.
  link.href = size > MOST_HELD ? url : URL.createObjectURL(new Blob(pieces, { type: "application/octet-stream" }));
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
  return { notes: JSON.parse(decodeURIComponent(headers.get("x-rastro-notes") ?? "[]")) };
}
