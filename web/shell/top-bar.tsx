"use client";
import { usePathname, useSearchParams } from "next/navigation";
import { type ReactNode, Suspense } from "react";
import { pageUrl } from "../data/addresses.ts";
import { Link } from "../parts/link.tsx";

const PLACES = [
  ["Runs", "/"],
  ["Compare", "/compare/"],
  ["SQL", "/sql/"],
  ["Why", "/why/"],
];

export function TopBar(): ReactNode {
  return (
    <header className="top-bar">
      <Link href="/" className="brand">
        <svg viewBox="0 0 24 24" aria-hidden="true">
          <path d="M5 19c8 0 5-13 14-14" fill="none" stroke="currentColor" strokeWidth="2" />
          <circle cx="5" cy="19" r="3" />
          <circle cx="19" cy="5" r="4" />
        </svg>
        Rastro
      </Link>
      <nav aria-label="Main">
        <Suspense>
          <Places />
        </Suspense>
      </nav>
      <button type="button" className="quiet" aria-label="Switch between light and dark" onClick={switchTheme}>
        <svg viewBox="0 0 16 16" aria-hidden="true">
          <circle cx="8" cy="8" r="6.25" fill="none" stroke="currentColor" strokeWidth="1.5" />
          <path d="M8 2a6 6 0 0 1 0 12z" />
        </svg>
      </button>
    </header>
  );
}

/** SQL is asked of the run that is on show. */
function Places(): ReactNode {
  const [path, query] = [usePathname(), useSearchParams()];
  const run = query.get("run") ?? query.get("id")?.split(":")[0];
  return PLACES.map(([label, href]) => (
    <Link
      key={href}
      href={label === "SQL" ? pageUrl("sql", { run }) : href}
      aria-current={path === href ? "page" : undefined}
    >
      {label}
    </Link>
  ));
}

/** Switching back to the system's theme follows the system again. */
function switchTheme(): void {
  const { dataset } = document.documentElement;
  const system = matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light";
  dataset.theme = (dataset.theme ?? system) === "dark" ? "light" : "dark";
  if (dataset.theme === system) localStorage.removeItem("theme");
  else localStorage.setItem("theme", dataset.theme);
}
