"use client";
import { useRouter } from "next/navigation";
import { createContext, type ReactNode, useCallback, useEffect, useState } from "react";
import { apiUrl, pageUrl } from "../data/addresses.ts";
import { fetchJson } from "../data/use-answer.ts";

/** Finds out what made a file, and goes to the answer. */
export const AskWhy = createContext<(file: File) => void>(() => {});

/** A file can be dropped on any page. */
export function DropTarget({ children }: { children: ReactNode }): ReactNode {
  const router = useRouter();
  const [notice, setNotice] = useState<string>();
  const askWhy = useCallback(
    async (file: File) => {
      setNotice(`Reading ${file.name}…`);
      const upload = { method: "POST", headers: { "content-type": "application/octet-stream" }, body: file };
      const outcome = await fetchJson<{ content: string }>(apiUrl("content-id", { size: file.size }), upload).catch(
        () => ({
          unread: true,
        }),
      );
      router.push(pageUrl("why", { name: file.name, ...outcome }));
      setNotice(undefined);
    },
    [router],
  );
  useEffect(() => {
    const stop = new AbortController();
    const on = (type: "dragover" | "dragleave" | "drop", handle: (event: DragEvent) => void): void => {
      const listener = (event: DragEvent): void => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        handle(event);
      };
      addEventListener(type, listener, { signal: stop.signal });
    };
    on("dragover", () => setNotice("Drop the file to see what made it"));
    on("dragleave", (event) => event.relatedTarget === null && setNotice(undefined));
    on("drop", (event) => {
      const file = event.dataTransfer?.files[0];
      if (file) void askWhy(file);
      else setNotice(undefined);
    });
    return () => stop.abort();
  }, [askWhy]);
  return (
    <AskWhy value={askWhy}>
      {children}
      {notice && (
        <div className="drop-notice" role="status">
          {notice}
        </div>
      )}
    </AskWhy>
  );
}
