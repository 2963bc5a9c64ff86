import { type ReactNode, useState } from "react";
import { apiUrl, type Query } from "../data/addresses.ts";
import { count } from "../data/format.ts";
import { useAnswer } from "../data/use-answer.ts";
import { useQuery } from "../data/use-query.ts";
import { Pager } from "../parts/controls.tsx";
import { Download } from "../parts/download.tsx";
import { Panel, Scroll } from "../parts/panel.tsx";
import { Answered } from "../parts/states.tsx";

const PAGE = 500;

interface LogProps {
  place: Query;
  stream: "stdout" | "stderr";
  live: boolean;
  /** The file that took the stream's place. */
  wentTo?: ReactNode;
}

/** It opens at the end, and follows a running program there. */
export function Log({ place, stream, live, wentTo }: LogProps): ReactNode {
  const [{ [stream]: search = "" }, change] = useQuery();
  const [offset, setOffset] = useState<number>();
  const asked = useAnswer("log", { ...place, stream, search, offset, limit: PAGE }, { live, keep: true });
  const find = (text: string, from?: number): void => {
    change({ [stream]: text || undefined }, "replace");
    setOffset(from);
  };
  const [typed, setTyped] = useState(search);
  const { total = 0, matching = 0 } = asked.answer ?? {};
  const silence = wentTo ? <span>went to {wentTo}</span> : live ? "nothing yet" : "nothing was printed";
  return (
    <Panel
      title={stream}
      aside={
        total === 0 ? (
          asked.answer && silence
        ) : (
          <>
            {search === "" ? count(total, "line") : `${count(matching)} of ${count(total, "line")}`}
            <input
              type="search"
              className="short"
              aria-label={`Search ${stream}`}
              placeholder="Search"
              value={typed}
              onChange={({ target: { value } }) => {
                setTyped(value);
                find(value, value === "" ? undefined : 0);
              }}
            />
            <Download href={apiUrl("log.txt", { ...place, stream })}>Download</Download>
          </>
        )
      }
    >
      {total > 0 && asked.answer?.notes.length ? <p className="note">{asked.answer.notes.join(" ")}</p> : null}
      <Answered asked={asked}>
        {(page) =>
          page.lines.length > 0 && (
            <div className={offset === undefined ? "from-end" : undefined}>
              <Scroll key={offset}>
                <div className="log">
                  {page.lines.map(({ number, text }) => (
                    <div key={number}>
                      {search === "" ? (
                        <span>{number}</span>
                      ) : (
                        <button
                          type="button"
                          className="link"
                          title="Show the lines around it"
                          onClick={() => {
                            setTyped("");
                            find("", Math.max(number - 6, 0));
                          }}
                        >
                          {number}
                        </button>
                      )}
                      <span>{marked(text, search)}</span>
                    </div>
                  ))}
                </div>
              </Scroll>
              <Pager
                offset={page.offset}
                size={PAGE}
                total={matching}
                onChange={(to = 0) => setOffset(to + PAGE >= matching && to > 0 ? undefined : to)}
              />
            </div>
          )
        }
      </Answered>
    </Panel>
  );
}

function marked(text: string, search: string): ReactNode {
  const at = search === "" ? -1 : text.toLowerCase().indexOf(search.toLowerCase());
  if (at < 0) return text;
  return (
    <>
      {text.slice(0, at)}
      <mark>{text.slice(at, at + search.length)}</mark>
      {text.slice(at + search.length)}
    </>
  );
}
