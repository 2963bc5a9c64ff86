import type { ReactNode } from "react";
import { Scroll } from "./panel.tsx";

const TOKEN =
  /(\/\/.*|\/\*[\s\S]*?\*\/)|("(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'|`(?:\\.|[^`\\])*`)|\b(\d[\d_.]*|true|false|null)\b|\b(async|await|class|const|default|else|export|for|from|function|if|import|let|new|of|return|throw|while)\b/g;
const KINDS = ["comment", "string", "number", "keyword"];

/** TypeScript or JSON, lightly coloured. */
export function Code({ children: text }: { children: string }): ReactNode {
  const parts = [];
  let end = 0;
  for (const match of text.matchAll(TOKEN)) {
    const kind = KINDS[match.slice(1).findIndex((group) => group !== undefined)];
    parts.push(
      text.slice(end, match.index),
      <span key={match.index} className={kind}>
        {match[0]}
      </span>,
    );
    end = match.index + match[0].length;
  }
  return (
    <Scroll>
      <pre className="code">
        {parts}
        {text.slice(end)}
      </pre>
    </Scroll>
  );
}

export function PlainText({ children }: { children: string }): ReactNode {
  return (
    <Scroll>
      <pre className="wrapped">{children}</pre>
    </Scroll>
  );
}
