import NextLink from "next/link";
import type { ComponentProps, ReactNode } from "react";

/** A table of fifty links must not make fifty requests. */
export function Link(props: ComponentProps<typeof NextLink>): ReactNode {
  return <NextLink prefetch={false} {...props} />;
}
