import type { ReactNode } from "react";
import type { EnvironmentRecord } from "../../runtime/model/environments.ts";
import { baseName, count } from "../data/format.ts";
import { PlainText } from "../parts/code.tsx";
import { Pairs, Panel } from "../parts/panel.tsx";

export function Environment({ environment }: { environment: EnvironmentRecord }): ReactNode {
  const conda = environment.kind === "conda" ? environment : undefined;
  const packages = [
    ...(conda?.packages ?? []).map((url) => baseName(url).replace(/(\.conda|\.tar\.bz2)?(#.*)?$/, "")),
    ...(conda?.pip ?? []),
  ];
  return (
    <Panel title="Environment" aside={environment.kind}>
      <Pairs
        pairs={[
          ["Given as", <code key="source">{environment.source}</code>],
          ["Lay at", <code key="place">{environment.kind === "conda" ? environment.prefix : environment.image}</code>],
          ["Digest", <code key="digest">{environment.digest}</code>],
        ]}
      />
      {packages.length > 0 && (
        <details className="divided">
          <summary>{count(packages.length, "package")}</summary>
          <PlainText>{packages.sort().join("\n")}</PlainText>
        </details>
      )}
    </Panel>
  );
}
