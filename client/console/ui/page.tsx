import { type ReactNode, useId } from "react";
import { Title } from "../brand.js";

interface HeadedProps {
  title: string;
  about?: ReactNode;
  actions?: ReactNode;
  children?: ReactNode;
}

export function Page({
  title,
  about,
  actions,
  narrow,
  children,
}: HeadedProps & { narrow?: boolean }): ReactNode {
  return (
    <div className={narrow ? "page narrow" : "page"}>
      <Title of={title} />
      <div className="heading">
        <div>
          <h1>{title}</h1>
          {about && <p className="soft">{about}</p>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </div>
      {children}
    </div>
  );
}

export function Card({ title, about, actions, children }: HeadedProps): ReactNode {
  const titleId = useId();
  return (
    <section className="card" aria-labelledby={titleId}>
      <div className="heading">
        <div>
          <h2 id={titleId}>{title}</h2>
          {about && <p className="soft">{about}</p>}
        </div>
        {actions && <div className="row">{actions}</div>}
      </div>
      {children}
    </section>
  );
}

/** Links to the parts of a page. `current` is the path of the one that is shown. */
export function Tabs({
  label,
  current,
  tabs,
}: {
  label: string;
  current: string;
  tabs: readonly { path: string; title: string }[];
}): ReactNode {
  return (
    <nav className="tabs" aria-label={label}>
      {tabs.map(({ path, title }) => (
        <a key={path} href={`#${path}`} aria-current={path === current ? "page" : undefined}>
          {title}
        </a>
      ))}
    </nav>
  );
}

export function Badge({
  tone,
  children,
}: {
  tone?: "good" | "bad" | "warn";
  children: ReactNode;
}): ReactNode {
  return <span className={`badge ${tone ?? ""}`}>{children}</span>;
}
