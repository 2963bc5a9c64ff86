import type { ReactNode } from "react";
import { pageUrl } from "../data/addresses.ts";
import { Link } from "./link.tsx";

type Crumb = [label: string, href: string];

interface HeadingProps {
  title: string;
  crumbs?: Crumb[];
  badge?: ReactNode;
  /** A line of small facts below the title. Those that are absent leave no gap. */
  facts?: ReactNode;
  children?: ReactNode;
}

export function Heading({ title, crumbs = [], badge, facts, children }: HeadingProps): ReactNode {
  return (
    <div className="heading">
      <title>{`${title} · Rastro`}</title>
      <div>
        {crumbs.length > 0 && (
          <nav aria-label="Breadcrumbs" className="crumbs">
            {crumbs.map(([label, href]) => (
              <Link key={href} href={href}>
                {label}
              </Link>
            ))}
          </nav>
        )}
        <div className="row">
          <h1>{title}</h1>
          {badge}
        </div>
        {facts && <div className="facts">{facts}</div>}
      </div>
      {children && <div className="row">{children}</div>}
    </div>
  );
}

export function runCrumbs(runId: string, name: string): Crumb[] {
  return [
    ["Runs", "/"],
    [name, pageUrl("run", { id: runId })],
  ];
}
