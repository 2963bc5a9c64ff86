import { Fragment, type ReactNode } from "react";

/** A long name stays whole, and may break after each of its separators. */
export function Name({ children: text }: { children: string }): ReactNode {
  return text.split(/(?<=[_./])/).map((part, at) => (
    <Fragment key={at}>
      {at > 0 && <wbr />}
      {part}
    </Fragment>
  ));
}
