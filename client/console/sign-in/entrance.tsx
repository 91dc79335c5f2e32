import type { ReactNode } from "react";
import { Brand, Title } from "../brand.js";

/** The frame of the pages for someone who is not signed in. */
export function Entrance({
  title,
  below,
  children,
}: {
  title: string;
  below?: ReactNode;
  children: ReactNode;
}): ReactNode {
  return (
    <main className="entrance">
      <Title of={title} />
      <Brand />
      <div className="card">
        <h1>{title}</h1>
        {children}
      </div>
      {below && <p className="soft">{below}</p>}
    </main>
  );
}
