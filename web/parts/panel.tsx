import type { ReactNode } from "react";

export function Panel({
  id,
  title,
  aside,
  children,
}: {
  id?: string;
  title: string;
  aside?: ReactNode;
  children: ReactNode;
}): ReactNode {
  return (
    <section id={id} className="panel">
      <header>
        <h2>{title}</h2>
        {aside && <div className="row aside">{aside}</div>}
      </header>
      {children}
    </section>
  );
}

/** What scrolls must take the focus, or a keyboard cannot scroll it. */
export function Scroll({ className = "", children }: { className?: string; children: ReactNode }): ReactNode {
  return (
    // biome-ignore lint/a11y/noNoninteractiveTabindex: see above.
    <div className={`scroll ${className}`} tabIndex={0}>
      {children}
    </div>
  );
}

/** Names and values. A pair without a value is left out. */
export function Pairs({ pairs }: { pairs: [name: string, value: ReactNode][] }): ReactNode {
  return (
    <dl className="pairs">
      {pairs
        .filter(([, value]) => value !== undefined && value !== false)
        .map(([name, value], at) => (
          <div key={at}>
            <dt>{name}</dt>
            <dd>{value}</dd>
          </div>
        ))}
    </dl>
  );
}
