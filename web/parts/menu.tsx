import { type ReactNode, useEffect, useRef } from "react";

/** It closes on Esc, and on a click anywhere but on its own button. */
export function Menu({ label, children }: { label: string; children: ReactNode }): ReactNode {
  const menu = useRef<HTMLDetailsElement>(null);
  useEffect(() => {
    const stop = new AbortController();
    const button = menu.current?.querySelector("summary");
    const close = (): void => menu.current?.removeAttribute("open");
    const onKey = ({ key }: KeyboardEvent): void => {
      if (key !== "Escape" || !menu.current?.open) return;
      close();
      button?.focus();
    };
    addEventListener("keydown", onKey, { signal: stop.signal });
    addEventListener("click", ({ target }) => target !== button && close(), { signal: stop.signal });
    return () => stop.abort();
  }, []);
  return (
    <details ref={menu} className="menu">
      <summary className="button">{label}</summary>
      <div>{children}</div>
    </details>
  );
}
