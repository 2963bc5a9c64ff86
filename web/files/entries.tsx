import { type ReactNode, useEffect, useRef } from "react";
import { Scroll } from "../parts/panel.tsx";

/** A list that scrolls by itself, so that what opens beside it stays in view. */
export function Entries({ chosen, children }: { chosen?: string; children: ReactNode }): ReactNode {
  const list = useRef<HTMLUListElement>(null);
  useEffect(() => void list.current?.querySelector("[aria-current]")?.scrollIntoView({ block: "nearest" }), [chosen]);
  return (
    <Scroll className="beside">
      <ul ref={list} className="entries">
        {children}
      </ul>
    </Scroll>
  );
}
