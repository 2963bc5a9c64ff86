import "../styles/theme.css";
import "../styles/layout.css";
import "../styles/parts.css";
import "../styles/figures.css";
import { type ReactNode, Suspense } from "react";
import { Loading } from "../parts/states.tsx";
import { DropTarget } from "../shell/drop-target.tsx";
import { TopBar } from "../shell/top-bar.tsx";

/** It runs before the first paint, so a chosen theme never flashes the other. */
const APPLY_THEME = 'try{const t=localStorage.getItem("theme");if(t)document.documentElement.dataset.theme=t}catch{}';

export default function Layout({ children }: { children: ReactNode }): ReactNode {
  return (
    <html lang="en" suppressHydrationWarning>
      <head>
        <script>{APPLY_THEME}</script>
      </head>
      <body>
        <a className="skip" href="#main">
          Skip to the content
        </a>
        <TopBar />
        <DropTarget>
          <main id="main">
            <Suspense fallback={<Loading />}>{children}</Suspense>
          </main>
        </DropTarget>
      </body>
    </html>
  );
}
