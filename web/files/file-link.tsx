import type { ReactNode } from "react";
import { pageUrl } from "../data/addresses.ts";
import { baseName } from "../data/format.ts";
import { Link } from "../parts/link.tsx";
import { Name } from "../parts/name.tsx";

/** A file's name, which leads to what made or read its bytes, and then its folder. */
export function FileLink({ path, contentId }: { path: string; contentId: string }): ReactNode {
  const name = baseName(path);
  return (
    <span className="path file-link">
      <Link href={pageUrl("why", { content: contentId, name })}>{name}</Link>{" "}
      <span className="muted small">
        <Name>{path.slice(0, -name.length)}</Name>
      </span>
    </span>
  );
}
