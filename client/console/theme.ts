const KEY = "mortise.theme";

const systemTheme = (): string => (matchMedia("(prefers-color-scheme: dark)").matches ? "dark" : "light");

/** A browser that blocks storage throws at any use of it, and the theme then lasts only as long as the page. */
function withStorage(work: (storage: Storage) => void): void {
  try {
    work(localStorage);
  } catch {}
}

export function restoreTheme(): void {
  withStorage((storage) => {
    document.documentElement.dataset.theme = storage.getItem(KEY) ?? "";
  });
}

/** Switches between light and dark. Choosing the system's own goes back to following the system. */
export function switchTheme(): void {
  const { dataset } = document.documentElement;
  const next = (dataset.theme || systemTheme()) === "dark" ? "light" : "dark";
  const chosen = next === systemTheme() ? "" : next;
  dataset.theme = chosen;
  withStorage((storage) => storage.setItem(KEY, chosen));
}
