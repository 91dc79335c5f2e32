// The place is in the URL's fragment, as in #/admin/audit?action=user.created, so the server has one page to serve.
import { useSyncExternalStore } from "react";

function subscribe(changed: () => void): () => void {
  addEventListener("hashchange", changed);
  return () => removeEventListener("hashchange", changed);
}

function parse(hash: string): { path: string; query: URLSearchParams } {
  const [path = "", ...query] = hash.slice(1).split("?");
  return { path: path || "/", query: new URLSearchParams(query.join("?")) };
}

export function useLocation(): { path: string; query: URLSearchParams } {
  return parse(useSyncExternalStore(subscribe, () => location.hash));
}

export function navigate(to: string): void {
  location.hash = to;
}

/** Goes to `to` and leaves no step in the history. */
export function redirect(to: string): void {
  history.replaceState(null, "", `#${to}`);
  dispatchEvent(new HashChangeEvent("hashchange"));
}

/** A filter that is kept in the URL, so that a view can be linked to and outlasts a reload. */
export function useFilter(name: string): [value: string, set: (value: string) => void] {
  const set = (value: string): void => {
    const { path, query } = parse(location.hash);
    if (value) query.set(name, value);
    else query.delete(name);
    redirect(query.size > 0 ? `${path}?${query}` : path);
  };
  return [useLocation().query.get(name) ?? "", set];
}
