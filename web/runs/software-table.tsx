import type { ReactNode } from "react";
import type { Software } from "../../runtime/model/observations.ts";
import { Name } from "../parts/name.tsx";
import { Table } from "../parts/table.tsx";

type Listed = Omit<Software, "kind"> & { steps?: string[]; mixed?: boolean };

export function SoftwareTable({ software, withSteps }: { software: Listed[]; withSteps?: boolean }): ReactNode {
  const inOrder = software.toSorted((a, b) => Number(a.version === undefined) - Number(b.version === undefined));
  return (
    <Table head={["Name", "Version", "From", ...(withSteps ? ["Steps"] : [])]} tall>
      {inOrder.map(({ name, role, version, source, package: owner, path, contentId, steps, mixed }, at) => (
        <tr key={at} className="software">
          <td className="wraps">
            <span className={role === "program" ? "strong" : undefined}>{name}</span>
            {mixed && <span className="tag removed after">mixed versions</span>}
          </td>
          <td className="wraps">
            {version ?? (
              <code className="muted" title="No package states a version, so this is the hash of its file">
                {contentId.slice(0, 7)}
              </code>
            )}
          </td>
          <td className="path wraps muted" title={`${path} (${contentId})`}>
            {source ? `${source}${owner && owner !== name ? `: ${owner}` : ""}` : <Name>{path}</Name>}
          </td>
          {withSteps && (
            <td className="wraps">
              <Name>{steps?.join(", ") ?? ""}</Name>
            </td>
          )}
        </tr>
      ))}
    </Table>
  );
}
