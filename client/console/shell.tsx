import { useMutation } from "@tanstack/react-query";
import { Fragment, type ReactNode, useEffect, useRef, useState } from "react";
import { client, messageOf, SERVER } from "./api.js";
import { Brand } from "./brand.js";
import type { Contract } from "./contract.js";
import { redirect, useLocation } from "./location.js";
import { type Section, sectionsFor } from "./sections.js";
import { reloadSession, useSession } from "./session.js";
import { switchTheme } from "./theme.js";
import { Boundary } from "./ui/boundary.js";
import { Icon, IconButton } from "./ui/icon.js";
import { Page } from "./ui/page.js";
import { Empty, Loading, Notice } from "./ui/states.js";
import { toast } from "./ui/toasts.js";

/** Addresses that mean nothing once the user is signed in. */
const ENTRANCES = ["/", "/register", "/forgot", "/verify"];

function Links({
  sections,
  current,
  onFollow,
}: {
  sections: readonly Section[];
  current: Section | undefined;
  onFollow(): void;
}): ReactNode {
  return (
    <nav aria-label="Main">
      {sections.map((section, index) => (
        <Fragment key={section.path}>
          {section.group !== sections[index - 1]?.group && <p className="group">{section.group}</p>}
          <a
            href={`#${section.path}`}
            aria-current={section === current ? "page" : undefined}
            onClick={onFollow}
          >
            <Icon name={section.icon} />
            {section.title}
          </a>
        </Fragment>
      ))}
      <a className="aside" href={`${SERVER}docs`} target="_blank" rel="noreferrer">
        <Icon name="book" />
        API docs
      </a>
    </nav>
  );
}

function Who({ onSignOut }: { onSignOut(): void }): ReactNode {
  const { name, email, role } = useSession().user;
  return (
    <div className="who">
      <p>
        <strong title={email}>{name ?? email}</strong>
        <span className="note">{role}</span>
      </p>
      <IconButton icon="theme" label="Switch between light and dark" onClick={switchTheme} />
      <IconButton icon="signOut" label="Sign out" onClick={onSignOut} />
    </div>
  );
}

function NotFound(): ReactNode {
  return (
    <Page title="Not found">
      <Empty icon="search" title="There is no such page">
        <p>The address is wrong, or your role does not reach it.</p>
        <a href="#/">Go to the start</a>
      </Empty>
    </Page>
  );
}

export function Shell({ contract }: { contract: Contract }): ReactNode {
  const session = useSession();
  const { path } = useLocation();
  const [menuOpen, setMenuOpen] = useState(false);
  const sections = sectionsFor(session, contract);
  const atEntrance = ENTRANCES.includes(path);
  const current = atEntrance
    ? sections[0]
    : sections.find((section) => `${path}/`.startsWith(`${section.path}/`));
  const Content = current?.Content ?? NotFound;
  useEffect(() => {
    if (atEntrance && current) redirect(current.path);
  }, [atEntrance, current]);

  // As after a page load, the keyboard and a screen reader start at the new page.
  const main = useRef<HTMLElement>(null);
  useEffect(() => {
    if (!current) return;
    main.current?.focus({ preventScroll: true });
    scrollTo(0, 0);
  }, [current]);

  const signOut = useMutation({
    async mutationFn() {
      await client.auth.logout.mutate();
      await reloadSession();
      redirect("/");
    },
    onError: (error) => toast(messageOf(error), "bad"),
  });

  return (
    <div className="shell">
      <header className="sidebar" data-open={menuOpen}>
        <div className="row spread">
          <Brand />
          <button
            type="button"
            className="button quiet square menu"
            aria-label="Menu"
            aria-expanded={menuOpen}
            onClick={() => setMenuOpen(!menuOpen)}
          >
            <Icon name={menuOpen ? "close" : "menu"} />
          </button>
        </div>
        <Links sections={sections} current={current} onFollow={() => setMenuOpen(false)} />
        <Who onSignOut={() => signOut.mutate()} />
      </header>
      <main ref={main} tabIndex={-1}>
        {session.mustEnrolSecondFactor && (
          <Notice tone="bad">
            Your role needs a second factor. <a href="#/account/security">Set one up</a> to go on.
          </Notice>
        )}
        {/* The page goes first: whatever it fetched by itself from now on would be refused, and shown as a failure. */}
        <Boundary key={current?.path}>{signOut.isPending ? <Loading /> : <Content />}</Boundary>
      </main>
    </div>
  );
}
