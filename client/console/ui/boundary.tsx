import { Component, type ReactNode } from "react";
import { Page } from "./page.js";
import { Empty } from "./states.js";

/** Keeps a fault in one page from blanking the whole console. React offers this only to a class. */
export class Boundary extends Component<{ children: ReactNode }, { broken: boolean }> {
  override state = { broken: false };

  static getDerivedStateFromError(): { broken: boolean } {
    return { broken: true };
  }

  override render(): ReactNode {
    if (!this.state.broken) return this.props.children;
    return (
      <Page title="Something went wrong">
        <Empty icon="alert" title="This page cannot be shown">
          <p>The server may have been updated since the console was opened.</p>
          <button type="button" className="button" onClick={() => location.reload()}>
            Reload
          </button>
        </Empty>
      </Page>
    );
  }
}
